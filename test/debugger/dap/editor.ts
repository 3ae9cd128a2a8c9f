import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import path from 'node:path';
import { ProtocolServer } from '@vscode/debugadapter/lib/protocol';
import { cli, lineOf } from '../../support/programs';
import { validate } from './schema';

const open = new Set<Editor>();

/** Call inside `describe`. After each test, ends its adapters and checks every message that they sent. */
export function closesEditors() {
  afterEach(async () => {
    const editors = [...open];
    open.clear();
    await Promise.all(editors.map((editor) => editor.hangUp()));
    for (const editor of editors) {
      editor.messages.forEach(validate);
      assert.equal(editor.complaints, '');
    }
  });
}

/** A client of `coroscope dap`, which does and sees what a user of an editor would. */
export class Editor extends ProtocolServer {
  readonly adapter;
  readonly ended;
  readonly messages = [];
  complaints = '';
  /** The relay, once the adapter has asked for a terminal. */
  terminal;
  hasTerminal = true;
  /** The body of the last `stopped` event. */
  stop;
  private lastSeq = 0;
  private readonly unread = [];
  private readonly awaited = new Map();

  constructor(env = {}) {
    super();
    open.add(this);
    this.adapter = spawn(process.execPath, [cli, 'dap'], { env: { ...process.env, ...env } });
    this.adapter.stderr.on('data', (text) => (this.complaints += text));
    this.ended = once(this.adapter, 'close').then(([status]) => status);
    // A write may cross with the adapter's end, which `unlessEnded` reports.
    this.on('error', () => undefined);
    this.onDidSendMessage(({ seq }) => (this.lastSeq = seq));
    this.start(this.adapter.stdout, this.adapter.stdin);
  }

  handleMessage(message) {
    this.messages.push(message);
    if (message.type === 'event') this.unread.push(message);
    if (message.type === 'request') this.openTerminal(message);
    if (message.type === 'response') this.awaited.get(message.request_seq)(message);
    this.emit('message');
  }

  /** Gives the response's body, or rejects with its message. */
  async request(command, args = {}) {
    this.sendRequest(command, args, 0, undefined);
    const seq = this.lastSeq;
    const response = await this.unlessEnded(new Promise((resolve) => this.awaited.set(seq, resolve)));
    if (!response.success) throw new Error(response.message);
    return response.body;
  }

  /** The body of the next such event that has not been taken yet. */
  async event(name, accepts = (_body) => true) {
    for (;;) {
      const index = this.unread.findIndex(({ event, body }) => event === name && accepts(body));
      if (index >= 0) return this.unread.splice(index, 1)[0].body;
      const isOver = this.unread.some(({ event }) => event === 'terminated');
      assert.ok(!isOver, `the session ended with no ${name} event, after: ${this.output()}`);
      await this.unlessEnded(new Promise((resolve) => this.once('message', resolve)));
    }
  }

  events(name) {
    return this.messages.filter(({ event }) => event === name).map(({ body }) => body);
  }

  output(category?) {
    const wanted = this.events('output').filter((body) => !category || body.category === category);
    return wanted.map(({ output }) => output).join('');
  }

  initialize(features = {}) {
    return this.request('initialize', { adapterID: 'coroscope', supportsInvalidatedEvent: true, ...features });
  }

  /** Up to where an editor sends its breakpoints. */
  async launch(settings, features = {}) {
    await this.initialize(features);
    await this.request('launch', settings);
    await this.event('initialized');
    return this;
  }

  /** Each place is a marker in the file, or a breakpoint with one as its `line`. */
  async breakAt(file, ...places) {
    const breakpoints = places
      .map((place) => (typeof place === 'string' ? { line: place } : place))
      .map((place) => ({ ...place, line: lineOf(file, place.line) }));
    return (await this.request('setBreakpoints', { source: { path: file }, breakpoints })).breakpoints;
  }

  async stopped() {
    return (this.stop = await this.event('stopped'));
  }

  /** Sends a request that runs the program, and waits for the stop. */
  async go(command = 'continue', args = {}) {
    await this.request(command, command === 'configurationDone' ? {} : { threadId: this.stop?.threadId ?? 1, ...args });
    return this.stopped();
  }

  async runToEnd() {
    await (this.stop ? this.request('continue', { threadId: 1 }) : this.request('configurationDone'));
    return this.exitCode();
  }

  async exitCode() {
    const { exitCode } = await this.event('exited');
    await this.event('terminated');
    return exitCode;
  }

  async threads() {
    return (await this.request('threads')).threads.map(({ name }) => name);
  }

  async frames(threadId = this.stop.threadId) {
    return (await this.request('stackTrace', { threadId })).stackFrames;
  }

  async frameId() {
    return (await this.frames())[0].id;
  }

  async assertAt(file, marker) {
    const [{ source, line }] = await this.frames();
    assert.equal(`${source.path}:${line}`, `${file}:${lineOf(file, marker)}`);
  }

  async scope(name, frameId?) {
    const { scopes } = await this.request('scopes', { frameId: frameId ?? (await this.frameId()) });
    return scopes.find((scope) => scope.name === name);
  }

  /** The rows under a scope or a variable, by name. */
  async open({ variablesReference }, page = {}) {
    const { variables } = await this.request('variables', { variablesReference, ...page });
    return Object.fromEntries(variables.map((variable) => [variable.name, variable]));
  }

  async values(parent, page = {}) {
    const rows = Object.values(await this.open(parent, page));
    return Object.fromEntries(rows.map(({ name, value }) => [name, value]));
  }

  async evaluate(expression, context = 'watch', frameId?) {
    return this.request('evaluate', { expression, context, frameId: frameId ?? (await this.frameId()) });
  }

  async watch(expression, frameId?) {
    return (await this.evaluate(expression, 'watch', frameId)).result;
  }

  /** Enters a line in the Debug Console. */
  async type(expression, frameId?) {
    return (await this.request('evaluate', { expression, context: 'repl', frameId })).result;
  }

  async terminalOpened() {
    if (!this.terminal) await once(this, 'terminal');
    return this.terminal;
  }

  hangUp() {
    this.adapter.stdin.end();
    return Promise.all([this.ended, this.terminal?.ended]);
  }

  private unlessEnded(promise) {
    const died = this.ended.then(() => assert.fail(`the adapter ended: ${this.complaints}`));
    return Promise.race([promise, died]);
  }

  private openTerminal({ seq, command, arguments: { args, cwd, env } }) {
    const response = { seq: 0, type: 'response', request_seq: seq, command };
    if (!this.hasTerminal) return this.sendResponse({ ...response, success: false, message: 'no shell' });
    const relay = spawn(args[0], args.slice(1), { cwd, env: { ...process.env, ...env } });
    const terminal = { relay, text: '', folder: path.dirname(args.at(-1)), ended: once(relay, 'close') };
    relay.stdout.setEncoding('utf8').on('data', (text) => (terminal.text += text));
    this.terminal = terminal;
    this.sendResponse({ ...response, success: true, body: {} });
    this.emit('terminal');
  }
}
