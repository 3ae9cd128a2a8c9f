import { copyFileSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { noticesFor } from './notices.mjs';

const common = { bundle: true, platform: 'node', target: 'node20', logLevel: 'warning', metafile: true };

const bundles = await Promise.all([
  build({
    ...common,
    entryPoints: ['src/cli/main.ts'],
    outfile: 'dist/cli.js',
    banner: { js: '#!/usr/bin/env node' },
  }),
  build({ ...common, entryPoints: ['src/extension/main.ts'], outfile: 'dist/extension.js', external: ['vscode'] }),
]);
// iced-x86 reads its WebAssembly from beside the script that holds it.
const decoder = 'node_modules/iced-x86/iced_x86_bg.wasm';
copyFileSync(decoder, 'dist/iced_x86_bg.wasm');

const inputs = bundles.flatMap(({ metafile }) => Object.keys(metafile.inputs));
writeFileSync('dist/THIRD-PARTY-NOTICES.txt', noticesFor([decoder, ...inputs]));
