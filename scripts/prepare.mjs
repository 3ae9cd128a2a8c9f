// Makes a fresh clone ready: installs the locked packages if any is missing, then builds.
// It runs before anything is installed, so it may import only Node's own modules.

import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const read = (file) => JSON.parse(readFileSync(file, 'utf8'));

function isInstalled() {
  const locked = read('package-lock.json').packages;
  return Object.keys(locked[''].devDependencies).every((name) => {
    const folder = `node_modules/${name}`;
    return existsSync(`${folder}/package.json`) && read(`${folder}/package.json`).version === locked[folder].version;
  });
}

if (!isInstalled()) {
  // On Windows npm is a batch file, which only a shell can start.
  const command = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund';
  const { status } = spawnSync(command, { shell: true, stdio: ['ignore', 'inherit', 'inherit'] });
  if (status !== 0) process.exit(status ?? 1);
}
await import('./build.mjs');
