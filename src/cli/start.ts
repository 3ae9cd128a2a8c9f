/** The `coroscope` command. It runs the bundle beside it from V8's compiled form of it, kept from an earlier run. */
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { Script } from 'node:vm';
import { cacheLocation } from '../build/cache';
import { CacheFolder } from '../emu/linux/host/cache-folder';
import { enableBranchHints } from '../emu/wasm/features';

// Flags come first, because V8 refuses compiled code that was kept under other ones.
enableBranchHints();
// Optimising code that runs only during a launch takes longer than it saves. Later versions of V8 lack this flag.
if (process.versions.v8.startsWith('11.')) setFlagsFromString('--interrupt-budget=1000000');

const filename = path.join(__dirname, 'commands.js');
const cache = new CacheFolder(cacheLocation()!);
// Only the functions that ran are kept, and each command runs different ones.
const command = /^[a-z]+$/.test(process.argv[2] ?? '') ? process.argv[2] : 'none';
const name = `${command}-${process.arch}-${process.versions.v8}`;
const cachedData = cache.read(name);
const source = `(function (require, __filename, __dirname) {'use strict';${readFileSync(filename, 'utf8')}\n})`;
const script = new Script(source, { filename, cachedData });
if (!cachedData || script.cachedDataRejected) {
  process.on('exit', (status) => status === 0 && cache.write(name, script.createCachedData()));
}
script.runInThisContext()(require, __filename, __dirname);
