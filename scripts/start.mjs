// Opens the pool example in VS Code, ready for F5. With no VS Code, shows it in the terminal debugger.

import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import path from 'node:path';

const root = path.resolve(import.meta.dirname, '..');
const pool = path.join(root, 'examples/pool');
const sample = path.join(pool, 'src/sample.cpp');
const contextSwitch = path.join(pool, 'lib/context.S');
const switchLine =
  readFileSync(contextSwitch, 'utf8')
    .split('\n')
    .findIndex((line) => /, %rsp\b/.test(line)) + 1;

// In the terminal of a remote window, `code` talks to that window, and cannot load an extension from a folder.
const inRemoteWindow = Boolean(process.env.VSCODE_IPC_HOOK_CLI);

function findVsCode() {
  const { DISPLAY, WAYLAND_DISPLAY, WSL_DISTRO_NAME, PATH = '' } = process.env;
  const hasScreen = process.platform !== 'linux' || DISPLAY || WAYLAND_DISPLAY || WSL_DISTRO_NAME || inRemoteWindow;
  if (!hasScreen) return undefined;
  const suffix = process.platform === 'win32' ? '.cmd' : '';
  const onPath = ['code', 'code-insiders', 'codium'].flatMap((name) =>
    PATH.split(path.delimiter).map((folder) => path.join(folder, name + suffix)),
  );
  return [...onPath, '/Applications/Visual Studio Code.app/Contents/Resources/app/bin/code'].find(existsSync);
}

function run(command, args) {
  const isBatchFile = command.endsWith('.cmd');
  const { status } = isBatchFile
    ? spawnSync([command, ...args].map((word) => `"${word}"`).join(' '), { stdio: 'inherit', shell: true })
    : spawnSync(command, args, { stdio: 'inherit' });
  return status ?? 1;
}

function openInVsCode(code) {
  const files = [pool, sample, '--goto', `${contextSwitch}:${switchLine}`];
  if (!inRemoteWindow) return run(code, [`--extensionDevelopmentPath=${root}`, ...files]) === 0;
  const vsix = path.join(root, 'coroscope.vsix');
  return (
    run(process.execPath, [path.join(root, 'scripts/package.mjs'), vsix]) === 0 &&
    run(code, ['--install-extension', vsix, '--force']) === 0 &&
    run(code, ['--new-window', ...files]) === 0
  );
}

function debugInTerminal() {
  // The fourth switch is the second coroutine's first yield, so both coroutines have frames to show.
  const views = ['info threads', 'backtrace', 'info registers', 'x/6ga $rsp'];
  const tour = [`break context.S:${switchLine}`, 'ignore 1 3', 'run', ...views];
  const isInteractive = process.stdin.isTTY && process.stdout.isTTY;
  const commands = isInteractive ? tour : [...tour, 'delete', 'continue'];
  const options = [...(isInteractive ? [] : ['--batch']), ...commands.flatMap((command) => ['-ex', command])];
  const cli = path.join(root, 'dist/cli.js');
  const consent = process.argv.includes('--install-zig') ? ['--install-zig'] : [];
  const status = run(process.execPath, [cli, 'debug', ...consent, ...options, sample]);
  if (status !== 0 && spawnSync(process.execPath, [cli, 'doctor']).status === 1) {
    console.error('To install a compiler from npm and go on, run: npm start -- --install-zig');
  }
  return status;
}

const code = findVsCode();
if (code && openInVsCode(code)) {
  console.log('The pool example is open in VS Code. Press F9 to set a breakpoint in context.S, then F5.');
} else {
  console.log(`VS Code ${code ? 'did not start' : 'was not found'}, so here is the pool example in the terminal.\n`);
  process.exitCode = debugInTerminal();
}
