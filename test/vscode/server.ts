import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import path from 'node:path';
import { chromium } from 'playwright-core';
import { copyExample } from '../../src/build';
import { examplesFolder } from '../support/examples';
import { root, scratch } from '../support/programs';
import { lacks, needs } from '../support/tools';
import { codeServer, isCodeServerInstalled } from './install';
import { Workbench } from './workbench';

const settings = {
  'workbench.startupEditor': 'none',
  'workbench.colorTheme': 'Default Dark Modern',
  'workbench.secondarySideBar.defaultVisibility': 'hidden',
  'workbench.editor.enablePreview': false,
  'workbench.reduceMotion': 'on', // without a graphics card, each frame costs processor time
  'editor.cursorBlinking': 'solid',
  'chat.disableAIFeatures': true,
  'editor.minimap.enabled': false,
  'extensions.ignoreRecommendations': true,
  'files.autoSave': 'off',
  'git.enabled': false,
  'remote.autoForwardPorts': false,
  'security.workspace.trust.startupPrompt': 'never',
  'terminal.integrated.gpuAcceleration': 'off', // so that the terminal's text is in the page
};

export function copyOf(example, name = example) {
  const folder = path.join(scratch(), name);
  copyExample(examplesFolder, example, folder);
  return folder;
}

export function replaceIn(file, from, to) {
  writeFileSync(file, readFileSync(file, 'utf8').replace(from, to));
}

let vsix;

function packagedExtension() {
  if (!vsix) {
    vsix = path.join(scratch(), 'coroscope.vsix');
    execFileSync(process.execPath, ['scripts/package.mjs', vsix], { cwd: root, stdio: 'pipe' });
  }
  return vsix;
}

function addressOf(server) {
  return new Promise((resolve, reject) => {
    let log = '';
    for (const stream of [server.stdout, server.stderr]) {
      stream.on('data', (chunk) => {
        log += chunk;
        const address = /listening on (http:\/\/127\.0\.0\.1:\d+)/.exec(log)?.[1];
        if (address) resolve(address);
      });
    }
    server.on('exit', () => reject(new Error(`code-server ended:\n${log}`)));
  });
}

/** Real VS Code, with a new profile and the extension installed from its .vsix, and a browser to work it. */
export async function startVsCode({ workspaceTrust = false, otherExtensions = {} } = {}) {
  const home = scratch();
  const env = { PATH: process.env.PATH, HOME: home, SHELL: '/bin/bash', LANG: 'C.UTF-8', EXTENSIONS_GALLERY: '{}' };
  const args = [codeServer.entry, '--user-data-dir', `${home}/data`, '--extensions-dir', `${home}/extensions`];
  mkdirSync(`${home}/data/User`, { recursive: true });
  writeFileSync(`${home}/data/User/settings.json`, JSON.stringify(settings));
  for (const [name, contributes] of Object.entries(otherExtensions)) {
    const manifest = { name, publisher: 'other', version: '1.0.0', engines: { vscode: '*' }, contributes };
    mkdirSync(`${home}/extensions/other.${name}-1.0.0`, { recursive: true });
    writeFileSync(`${home}/extensions/other.${name}-1.0.0/package.json`, JSON.stringify(manifest));
  }
  execFileSync(codeServer.node, [...args, '--install-extension', packagedExtension()], { env, stdio: 'pipe' });

  args.push('--bind-addr', '127.0.0.1:0', '--auth', 'none');
  args.push('--disable-telemetry', '--disable-update-check', '--disable-proxy');
  if (!workspaceTrust) args.push('--disable-workspace-trust');
  const server = spawn(codeServer.node, args, { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const endServer = () => server.exitCode === null && process.kill(-server.pid, 'SIGKILL');
  process.on('exit', endServer);
  const address = await addressOf(server);
  const browser = await chromium.launch({
    executablePath: execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim(),
    args: [
      '--disable-gpu',
      '--disable-background-networking',
      '--host-resolver-rules=MAP * ~NOTFOUND , EXCLUDE 127.0.0.1',
    ],
  });

  return {
    home,
    /** Opens a folder in a new window. */
    async open(folder, viewport = { width: 1400, height: 1100 }) {
      const page = await browser.newPage({ viewport });
      page.setDefaultTimeout(60_000);
      await page.goto(`${address}/?folder=${encodeURIComponent(folder)}`);
      const window = new Workbench(page, folder);
      await window.ready();
      return window;
    },
    /** Keeps a picture of a test that failed. */
    async closeWindows(test) {
      for (const context of browser.contexts()) {
        if (test.state !== 'passed') {
          const picture = path.join(tmpdir(), `coroscope-${test.title.replace(/\W+/g, '-').slice(0, 40)}.png`);
          await context.pages()[0]?.screenshot({ path: picture });
          console.log(`      the window is in ${picture}`);
        }
        await context.close();
      }
    },
    async stop() {
      await browser.close();
      process.off('exit', endServer);
      if (endServer()) await once(server, 'exit');
    },
  };
}

/** Call inside `describe`. What it gives is filled in before the first test. */
export function useVsCode(options = {}) {
  const vscode = {} as Awaited<ReturnType<typeof startVsCode>>;
  needs('chromium', 'g++');
  before(async function () {
    if (!isCodeServerInstalled()) lacks(this, 'VS Code', undefined, 'run `npm run install-vscode`');
    Object.assign(vscode, await startVsCode(options));
  });
  // A busy workbench now and then drops a key or a click. A second try is said, so that a race does not pass unseen.
  beforeEach(function () {
    const test = this.currentTest;
    test.retries(1);
    if (test.currentRetry() > 0) return console.warn(`      failed once, and is tried again: ${test.title}`);
    const { fn } = test;
    test.fn = async function () {
      try {
        await fn.call(this);
      } catch (error) {
        console.warn(error.stack);
        throw error;
      }
    };
  });
  afterEach(function () {
    return vscode.closeWindows(this.currentTest);
  });
  after(() => vscode.stop?.());
  return vscode;
}
