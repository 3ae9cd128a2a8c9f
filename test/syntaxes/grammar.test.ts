import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import path from 'node:path';
import { createOnigScanner, createOnigString, loadWASM } from 'vscode-oniguruma';
import { INITIAL, parseRawGrammar, Registry } from 'vscode-textmate';
import manifest from '../../package.json';
import { root } from '../support/programs';
import { needs } from '../support/tools';

describe('the assembly grammar', () => {
  let grammar;

  before(async () => {
    await loadWASM(readFileSync(require.resolve('vscode-oniguruma/release/onig.wasm')));
    const { scopeName, path: file } = manifest.contributes.grammars[0];
    const registry = new Registry({
      onigLib: Promise.resolve({ createOnigScanner, createOnigString }),
      loadGrammar: async () => parseRawGrammar(readFileSync(path.join(root, file), 'utf8'), file),
    });
    grammar = await registry.loadGrammar(scopeName);
  });

  /** Each token with its innermost scope, as VS Code's own tokenizer gives them. */
  function tokensOf(source) {
    let state = INITIAL;
    return source.split('\n').flatMap((line) => {
      const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
      state = ruleStack;
      const named = tokens.map((token) => [line.slice(token.startIndex, token.endIndex).trim(), token.scopes.at(-1)]);
      return named.filter(([text]) => text !== '');
    });
  }

  function check(source, expected) {
    const tokens = tokensOf(source);
    for (const [text, scope] of Object.entries(expected)) {
      const found = tokens.find((token) => token[0] === text)?.[1];
      assert.ok(found?.startsWith(scope), `in ${JSON.stringify(source)}, ${text} is ${found}, not ${scope}`);
    }
  }

  const mnemonic = 'keyword.other.mnemonic';
  const register = 'variable.other.register';
  const label = 'entity.name.function.label';
  const reference = 'entity.name.function.reference';
  const directive = 'keyword.control.directive';
  const number = 'constant.numeric';

  it('colours instructions and their operands', () => {
    check('  movq %rsp, 64(%rdi) # 保存', { movq: mnemonic, '%rsp': register, 64: number, '# 保存': 'comment' });
    check('addl $-0x1F, %r10d', { '$-0x1F': number, '%r10d': register });
    check('jmpq *120(%RSI)', { '*': 'keyword.operator', '%RSI': register });
    check('call puts@PLT', { puts: reference, '@PLT': 'storage.modifier' });
    check('lock incq %fs:8; rep stosb', { lock: 'storage.modifier', incq: mnemonic, '%fs': register, stosb: mnemonic });
  });

  it('tells labels from directives and references', () => {
    check('.Lback: ret', { '.Lback': label, ret: mnemonic });
    check('.global coroutine_switch', { '.global': directive, coroutine_switch: reference });
    check('1: leaq .L2(%rip), %rax; jne 1b', { 1: label, '.L2': reference, '1b': reference });
    check('SLOT = 8 * 8', { SLOT: 'variable.other.constant', 8: number });
  });

  it('tells the preprocessor from comments', () => {
    check('#include <asm.h>\nret', { '#include': directive, '<asm.h>': 'string', ret: mnemonic });
    check('# if rsp is wrong', { '# if rsp is wrong': 'comment' });
    check('#define SAVE(r) \\\n  push %rbx\nret', { '#define': directive, push: reference, ret: mnemonic });
    check('movq /* from\nhere */ %rax, %rbx // end', { here: 'comment', '%rax': register, '// end': 'comment' });
  });

  it('keeps a string to itself, and to its line', () => {
    check('.asciz "a # b\\n"', { 'a # b': 'string', '\\n': 'constant.character.escape' });
    check('.ascii "half typed\nret', { ret: mnemonic });
    check("movb $'#', %al", { "'#'": 'constant.character', '%al': register });
  });

  it('does not colour a misspelt register, and marks full-width punctuation', () => {
    check('movq %r16，%rspx', { r16: reference, rspx: reference, '，': 'invalid' });
  });

  describe("on a compiler's output", () => {
    needs('g++');

    it('finds the mnemonic of every instruction and the name of every register', () => {
      const pool = path.join(root, 'examples/pool');
      const flags = ['-std=c++17', '-O2', '-S', '-o', '-', '-Iinc', 'src/binary_search.cpp'];
      const text = execFileSync('g++', flags, { cwd: pool, encoding: 'utf8' });
      const instructions = text.split('\n').filter((line) => /^\t(?!rep|lock)[a-z]/.test(line));
      const tokens = tokensOf(text);
      const having = (scope) => tokens.filter((token) => token[1].startsWith(scope)).map((token) => token[0]);
      assert.ok(instructions.length > 500);
      assert.deepEqual(having(mnemonic), text.match(/(?<=^\t|^\trep\w* |^\tlock )(?!rep|lock)[a-z]\w*/gm));
      assert.deepEqual(having(register), instructions.join('\n').match(/%\w+/g));
    });
  });
});
