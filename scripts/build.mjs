import { createHash } from 'node:crypto';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { noticesFor } from './notices.mjs';
import { writeTranslations } from './translations.mjs';

const common = { bundle: true, platform: 'node', target: 'node20', logLevel: 'warning', metafile: true };

// start.ts runs this bundle as a plain script, where import() does not work.
const commands = await build({
  ...common,
  entryPoints: ['src/cli/main.ts'],
  supported: { 'dynamic-import': false },
  minifyWhitespace: true,
  legalComments: 'none',
  write: false,
});
const { text } = commands.outputFiles[0];
const buildId = JSON.stringify(createHash('sha1').update(text).digest('hex').slice(0, 12));
mkdirSync('dist', { recursive: true });
writeFileSync('dist/commands.js', `const BUILD_ID = ${buildId};${text}`);

const bundles = await Promise.all([
  commands,
  build({
    ...common,
    entryPoints: ['src/cli/start.ts'],
    outfile: 'dist/cli.js',
    banner: { js: '#!/usr/bin/env node' },
    define: { BUILD_ID: buildId },
  }),
  build({
    ...common,
    entryPoints: ['src/language/server.ts'],
    outfile: 'dist/language-server.js',
    minifyWhitespace: true,
  }),
  build({ ...common, entryPoints: ['src/extension/main.ts'], outfile: 'dist/extension.js', external: ['vscode'] }),
  build({
    ...common,
    entryPoints: ['src/views/webview/main.ts'],
    outfile: 'dist/webview/main.js',
    platform: 'browser',
    target: 'es2023',
    minify: true,
  }),
]);
// iced-x86 reads its WebAssembly from beside the script that holds it.
const decoder = 'node_modules/iced-x86/iced_x86_bg.wasm';
copyFileSync(decoder, 'dist/iced_x86_bg.wasm');
copyFileSync('node_modules/@resvg/resvg-wasm/index_bg.wasm', 'dist/resvg.wasm');
writeTranslations('dist/l10n');

const inputs = bundles.flatMap(({ metafile }) => Object.keys(metafile.inputs));
writeFileSync('dist/THIRD-PARTY-NOTICES.txt', noticesFor([decoder, ...inputs]));
