import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import iconv from 'iconv-lite';
import { createMessageConnection } from 'vscode-languageserver/node';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { decodeText } from '../../src/build/text';
import { cli, root, scratch } from '../support/programs';
import { poolSwitch } from './support';

/** An editor that talks to the real `coroscope lsp`. A `|` in a marker is the cursor. */
async function startEditor(folder, locale = 'en') {
  const child = spawn(process.execPath, [cli, 'lsp'], { stdio: ['pipe', 'pipe', 'inherit'] });
  const connection = createMessageConnection(child.stdout, child.stdin);
  connection.listen();
  await connection.sendRequest('initialize', {
    processId: null,
    rootUri: pathToFileURL(folder).href,
    capabilities: {},
    locale,
  });
  const texts = new Map();
  const uriOf = (file) => pathToFileURL(path.join(folder, file)).href;
  const documentAt = (uri) => TextDocument.create(uri, '', 0, texts.get(uri) ?? decodeText(readFileSync(new URL(uri))));
  let version = 0;
  return {
    connection,
    uriOf,
    open(file, text = documentAt(uriOf(file)).getText(), languageId = 'plaintext') {
      texts.set(uriOf(file), text);
      const textDocument = { uri: uriOf(file), languageId, version: ++version, text };
      return connection.sendNotification('textDocument/didOpen', { textDocument });
    },
    async diagnosticsAfter(file, text) {
      const published = new Promise((resolve) => {
        connection.onNotification('textDocument/publishDiagnostics', (message) => {
          if (message.uri === uriOf(file) && message.version === version) resolve(message.diagnostics);
        });
      });
      const textDocument = { uri: uriOf(file), version: ++version };
      texts.set(uriOf(file), text);
      await connection.sendNotification('textDocument/didChange', { textDocument, contentChanges: [{ text }] });
      return published;
    },
    ask(method, file, marker = '|', more = {}) {
      const document = documentAt(uriOf(file));
      const start = document.getText().indexOf(marker.replace('|', ''));
      assert.ok(start >= 0, marker);
      const position = document.positionAt(start + marker.indexOf('|'));
      return connection.sendRequest(`textDocument/${method}`, {
        textDocument: { uri: document.uri },
        position,
        ...more,
      });
    },
    /** As "file: the line", with brackets round the range. */
    show({ uri, range: { start, end } }) {
      const line = documentAt(uri).getText().split(/\r?\n/)[start.line];
      const marked = `${line.slice(0, start.character)}[${line.slice(start.character, end.character)}]${line.slice(end.character)}`;
      return `${decodeURIComponent(path.basename(uri))}: ${marked.replace(/ +# .*/, '').trim()}`;
    },
    apply: (file, { changes }) => TextDocument.applyEdits(documentAt(uriOf(file)), changes[uriOf(file)]),
    async stop() {
      await connection.sendRequest('shutdown');
      const exited = once(child, 'exit');
      await connection.sendNotification('exit');
      assert.deepEqual(await exited, [0, null]);
      connection.dispose();
    },
  };
}

const everywhere = { range: { start: { line: 0, character: 0 }, end: { line: 999, character: 0 } } };
const asm = 'lib/context.S';
const header = 'inc/context.h';

describe('the language server', () => {
  let editor, folder;
  const hover = async (marker, file = asm) => (await editor.ask('hover', file, marker))?.contents.value;
  const places = async (method, file, marker, more?) =>
    (await editor.ask(method, file, marker, more))?.map(editor.show);

  before(async () => {
    folder = path.join(scratch(), "我的 lab's");
    cpSync(path.join(root, 'examples/pool'), folder, { recursive: true });
    const text = `// 协程 coroutine_switch\n${readFileSync(path.join(folder, header), 'utf8')}`;
    writeFileSync(path.join(folder, header), iconv.encode(text.replaceAll('\n', '\r\n'), 'gbk'));
    editor = await startEditor(folder);
  });
  beforeEach(() => editor.open(asm, poolSwitch));
  after(() => editor.stop());

  it('explains instructions, registers, slots and directives', async () => {
    assert.match(await hover('le|aq'), /Works out an address.*q means 64 bits/);
    assert.match(await hover('movq |%rbx'), /%rbx.*Callee-saved/);
    assert.match(await hover('%r13, %r|di'), /first argument.*Caller-saved/);
    assert.match(await hover('6|4(%rdi)'), /^`64\(%rdi\)` is where rsp is saved/);
    assert.match(await hover('120(%r|si)'), /where rip is saved[^]*second argument/);
    assert.match(await hover('.glo|bal'), /extern "C"/);
    assert.match(await hover('coroutine_sw|itch:'), /A switch routine/);
    assert.equal(await hover('# save the |stack'), undefined);
    await editor.open(asm, '#define SLOT (8 * 9)\njne 1f\nvpshufb %ymm0, %ymm1, %ymm2\n1: movzbl SLOT(%rax), %eax');
    assert.match(await hover('j|ne'), /Jumps if.*not equal/);
    assert.match(await hover('vpsh|ufb'), /AVX/);
    assert.match(await hover('movz|bl'), /fills the rest with zeros/);
    assert.match(await hover('SL|OT(%'), /= 72/);
    assert.match(await hover('%e|ax'), /low 32 bits of rax/);
  });

  it('hints at each slot', async () => {
    const hints = await editor.ask('inlayHint', asm, '|', everywhere);
    const lines = poolSwitch.split('\n');
    const shown = hints.map(
      ({ position, label }) => `${/\d+\(%r.i\)/.exec(lines[position.line].slice(0, position.character))} ${label}`,
    );
    const layout = ['rsp', 'rbx', 'rbp', 'r12', 'r13', 'r14', 'r15', 'rip'];
    const expected = ['rdi', 'rsi'].flatMap((base) =>
      layout.map((name, index) => `${64 + 8 * index}(%${base}) saved ${name}`),
    );
    assert.deepEqual(shown, expected);
  });

  it('completes what fits the place', async () => {
    await editor.open(asm, `${poolSwitch}  mo\n  pushq %r1\n  jmp .L\n  .gl\n  nop # a comm`);
    const labels = async (marker) => (await editor.ask('completion', asm, marker)).map(({ label }) => label);
    const [mnemonics, registers] = [await labels('  mo|\n'), await labels('%r1|\n')];
    assert.ok(mnemonics.includes('movq') && mnemonics.includes('vaddps') && !mnemonics.includes('%rax'));
    assert.ok(registers.includes('%r12') && registers.every((label) => label.startsWith('%')));
    assert.deepEqual(await labels('jmp .L|\n'), ['coroutine_entry', 'coroutine_switch', '.Lresumed']);
    assert.ok((await labels('.gl|\n')).includes('.globl'));
    assert.deepEqual(await labels('# a comm|'), []);
    const item = (await editor.ask('completion', asm, '%r1|\n')).find(({ label }) => label === '%r12');
    assert.equal(editor.show({ uri: editor.uriOf(asm), range: item.textEdit.range }), 'context.S: pushq [%r1]');
    assert.match((await editor.connection.sendRequest('completionItem/resolve', item)).documentation, /Callee-saved/);
  });

  it('lists the labels', async () => {
    const symbols = await editor.ask('documentSymbol', asm);
    assert.deepEqual(
      symbols.map(({ name, detail, children }) => [name, detail, children?.map((child) => child.name)]),
      [
        ['coroutine_entry', undefined, undefined],
        ['coroutine_switch', 'switch routine', ['.Lresumed']],
      ],
    );
  });

  it('goes to labels, numeric ones included', async () => {
    assert.deepEqual(await places('definition', asm, 'leaq .Lre|sumed'), ['context.S: [.Lresumed]:']);
    await editor.open(asm, '1: nop\njmp 1b\njmp 1f\n1: ret\njne 1b');
    assert.deepEqual(await places('definition', asm, 'jmp |1b'), ['context.S: [1]: nop']);
    assert.deepEqual(await places('references', asm, '|1: ret', { context: { includeDeclaration: false } }), [
      'context.S: jmp [1f]',
      'context.S: jne [1b]',
    ]);
  });

  it('goes both ways between an extern in a GBK header and its label', async () => {
    const [declaration, ...more] = await places('definition', asm, 'coroutine_sw|itch:');
    assert.match(declaration, /^context\.h: .*void \[coroutine_switch\]\(/);
    assert.deepEqual(more, []);
    await editor.open(header, undefined, 'cpp');
    assert.deepEqual(await places('definition', header, 'void coroutine_sw|itch('), ['context.S: [coroutine_switch]:']);
    assert.equal(await editor.ask('definition', header, 'struct basic_con|text'), null);
    assert.equal(await editor.ask('hover', header, 'void coroutine_sw|itch('), null);
  });

  it('goes from a call to a function in C or C++, and follows an asm label', async () => {
    const text =
      'namespace n { void run(int x) { } }\nvoid go(void) asm("entry");\nint helper(void);\nint helper(void) { go(); }\n';
    writeFileSync(path.join(folder, 'src/other.cpp'), text);
    await editor.open(asm, '.globl entry\nentry: call helper@PLT\ncall _ZN1n3runEi');
    await editor.open('src/other.cpp', text, 'cpp');
    assert.deepEqual(await places('definition', asm, 'hel|per'), ['other.cpp: int [helper](void) { go(); }']);
    assert.deepEqual(await places('definition', asm, '_ZN|'), ['other.cpp: namespace n { void [run](int x) { } }']);
    assert.deepEqual(await places('definition', 'src/other.cpp', 'g|o();'), ['context.S: [entry]: call helper@PLT']);
    assert.equal(await editor.ask('prepareRename', asm, '_ZN|'), null);
  });

  it('renames a label in assembly and C++, and leaves comments alone', async () => {
    const edit = await editor.ask('rename', asm, 'coroutine_sw|itch:', { newName: 'swap' });
    assert.equal(editor.apply(asm, edit), poolSwitch.replace(/(?<!void )coroutine_switch/g, 'swap'));
    assert.match(editor.apply(header, edit), /^\/\/ 协程 coroutine_switch[^]*void swap\(/);
    for (const file of [header, 'inc/common.h']) {
      if (edit.changes[editor.uriOf(file)]) assert.doesNotMatch(editor.apply(file, edit), /coroutine_switch\(/);
    }
    await assert.rejects(editor.ask('rename', asm, 'coroutine_sw|itch:', { newName: 'a b' }), /not a valid name/);
    await assert.rejects(editor.ask('rename', asm, '.Lres|umed:', { newName: 'coroutine_entry' }), /already defined/);
  });

  it('reports errors as the text changes, and mends them', async () => {
    const [error] = await editor.diagnosticsAfter(asm, poolSwitch.replace('%rbx, 72', '%rbx，72'));
    assert.match(error.message, /full-width/);
    assert.equal(editor.show({ uri: editor.uriOf(asm), range: error.range }), 'context.S: movq %rbx[，]72(%rdi)');
    const [fix] = await editor.ask('codeAction', asm, '|', { range: error.range, context: { diagnostics: [error] } });
    assert.deepEqual(await editor.diagnosticsAfter(asm, editor.apply(asm, fix.edit)), []);
  });

  it('takes macros from a header elsewhere in the project', async () => {
    writeFileSync(path.join(folder, 'inc/slots.h'), '\ufeff#define BASE %rdi\r\n#define R12 96\r\n', 'utf16le');
    const text = `#include "slots.h"\n${poolSwitch.replace('88(%rdi)', 'R12(BASE)')}`;
    const messages = (await editor.diagnosticsAfter(asm, text)).map(({ message }) => message.split(',')[0]);
    assert.deepEqual(messages, ['%r12 is not saved']);
  });

  it('answers every request at every stage of typing', async () => {
    const text =
      '#define A(x) x\n.macro m a\nf: movq $(1+2), A(8)(%rdi,%rax) # c\n.endm\n1: jmp *%r8; .ascii "s" /* c */\n';
    const more = { ...everywhere, context: { diagnostics: [], includeDeclaration: true } };
    const methods = 'hover completion definition references prepareRename documentSymbol inlayHint codeAction'.split(
      ' ',
    );
    for (let length = 0; length <= text.length; length += 2) {
      const typed = text.slice(0, length);
      await editor.open('typing.s', typed);
      await Promise.all(methods.map((method) => editor.ask(method, 'typing.s', `${typed}|`, more)));
    }
  });

  it('speaks Chinese to an editor that does', async () => {
    const chinese = await startEditor(folder, 'zh-cn');
    await chinese.open(asm);
    const { contents } = await chinese.ask('hover', asm, '6|4(%rdi)');
    const [warning] = await chinese.diagnosticsAfter(asm, poolSwitch.replace('movq %r13, 96(%rdi)', ''));
    await chinese.stop();
    assert.match(contents.value, /是保存 rsp 的位置/);
    assert.match(warning.message, /^%r13 没有保存/);
  });
});
