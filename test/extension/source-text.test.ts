import assert from 'node:assert/strict';
import { namesUpTo, operandAt, registersIn } from '../../src/extension/source-text';

/** `^` marks the character after it as the one under the pointer. */
function hover(marked) {
  return operandAt(marked.replace('^', ''), marked.indexOf('^'))?.text;
}

/** `line: names` for each line that has any, when stopped on the last line. */
function shown(...lines) {
  const found = namesUpTo(`${lines.join('\r\n')}\r\nafter = 1;`, lines.length - 1);
  return found.filter(({ names }) => names.length > 0).map(({ line, names }) => `${line}: ${names.join(' ')}`);
}

describe('values in the editor', () => {
  it('finds the operand under the pointer', () => {
    assert.equal(hover('movq ^%rsp, 64(%rdi)'), '%rsp');
    assert.equal(hover('movq %rsp, 6^4(%rdi)'), '64(%rdi)');
    assert.equal(hover('movq %rsp, 64(%r^di)'), '%rdi');
    assert.equal(hover('jmpq *^120(%rsi)'), '120(%rsi)');
    assert.equal(hover('mov ^-8(%rbp,%rcx,4), %eax'), '-8(%rbp,%rcx,4)');
    assert.equal(hover('mov ta^ble+8(%rip), %rax'), 'table+8(%rip)');
    assert.equal(hover('mov %^fs:0x28, %rax'), '%fs:0x28');
    assert.equal(hover('pop ^(%rsp)'), '(%rsp)');
    assert.equal(hover('call ^resume'), 'resume');
    assert.equal(hover('ret # keeps ^%rax'), undefined);
  });

  it('lists the registers of a line', () => {
    assert.deepEqual(registersIn('leaq 8(%rax,%rax), %r12 // not %rbx'), ['%rax', '%r12']);
    assert.deepEqual(registersIn('mov x(%rip), %eax'), ['%eax']);
  });

  it('takes names from the stopped function only, and none from comments, strings, members or calls', () => {
    assert.deepEqual(
      shown(
        'namespace app {',
        'T before(T i) { i; }',
        'T walk(T n,',
        '       T p) {',
        '  for (i = 0; i < n; i++) { // not {this',
        '    use(p->next, p.size, ns::x, "n {", 1e3);',
      ),
      ['2: T n', '3: T p', '4: i n', '5: p'],
    );
  });

  it('starts at a lambda that it is stopped in', () => {
    assert.deepEqual(shown('T main() {', '  a = 1;', '  run([&](T b) {', '    b++;'), ['2: T b', '3: b']);
    assert.deepEqual(shown('T main() {', '  run([&] { b; });', '  a++;'), ['0: T', '1: b', '2: a']);
  });
});
