import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each folder of src may import from the others. */
const layers = {
  extension: ['build', 'views'],
  cli: ['views', 'language', 'debugger', 'build', 'coroutines', 'emu', 'binary'],
  views: ['coroutines'],
  language: ['build'],
  debugger: ['build', 'coroutines', 'emu', 'binary'],
  build: [],
  coroutines: ['emu', 'binary'],
  emu: ['binary'],
  binary: [],
};

const editor = { regex: '^vscode$', message: 'Only src/extension imports vscode.' };
const protocol = { regex: '^@vscode/debug', message: 'Only src/debugger/dap imports the protocol.' };
const hostAccess = { regex: '^(node:)?(fs|child_process|net|os)(/|$)', message: 'src/binary does no I/O.' };
const debugInformation = { regex: '/binary/(?!elf/|address$|errors$)', message: 'src/emu reads ELF and nothing else.' };
const extraRules = { binary: [hostAccess], emu: [debugInformation] };

function importRule(files, layer, packageRules) {
  const forbidden = Object.keys(layers).filter((other) => other !== layer && !layers[layer].includes(other));
  const upward = { regex: `^(\\.\\./)+(${forbidden.join('|')})(/|$)`, message: 'Imports point down the layers.' };
  const patterns = [upward, ...packageRules, ...(extraRules[layer] ?? [])];
  return { files: [files], rules: { 'no-restricted-imports': ['error', { patterns }] } };
}

export default defineConfig(
  { ignores: ['dist/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  {
    files: ['src/**/*.ts'],
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  Object.keys(layers).map((layer) =>
    importRule(`src/${layer}/**`, layer, layer === 'extension' ? [protocol] : [editor, protocol]),
  ),
  importRule('src/debugger/dap/**', 'debugger', [editor]),
);
