import assert from 'node:assert/strict';
import { EvaluationError } from '../../../src/debugger/values/errors';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';
import { build, rows, stopped } from '../values/support';

describe('the inspector, in C', () => {
  needs('gcc');
  let at;
  before(async () => (at = await stopped(build('plain.c', 'gcc -O0'))));
  after(() => at?.session.dispose());

  it('lists locals from the inside out, and reaches only the inner of two with one name', () => {
    const locals = at.inspector.locals(at.frame());
    assert.deepEqual(
      locals.map(({ name }) => name),
      ['length', 'calls', 'squares', 'moved', 'unused'],
    );
    assert.deepEqual(
      at.inspector.arguments(at.frame()).map((item) => item.brief().replace(/^0x\w+/, '')),
      ['4', ' "hello, \\"world\\"\\n\\t\\\\"', '...', '2'],
    );
    at.check({ length: '107' });
  });

  it('opens pointers, arrays and structs', () => {
    assert.deepEqual(rows(at.item('to_origin')), { x: '3', y: '4' });
    assert.deepEqual(rows(at.item('to_number')), { '*to_number': '3' });
    assert.deepEqual(rows(at.item('grid')), { '[0]': '{1, 2, 3}', '[1]': '{4, 5, 6}' });
    assert.deepEqual(rows(at.item('null_node')), {});
    assert.equal(rows(at.item('(struct node *)8')).value, '<error: Cannot access memory at address 0x8>');
    assert.equal(rows(at.item('packet')).number, '16909060');
    assert.equal(at.item('numbers + 1').children()[0].expression, '*(numbers + 1)');
    assert.equal(at.item('buffer').summary(), '"abc"');
    assert.equal(at.item('origin').summary({ hex: true }), '{x = 0x3, y = 0x4}');
    assert.equal(at.item('to_origin').memoryAddress, at.item('origin').storage.address);
  });

  it('follows C where gdb does not', () => {
    at.check({ 'packet.kind - 6': '-1', 'sizeof(int) - 5 > 0': '1', '1 ? 1 : 2.5f / 0': '1', '($rsp & 15) == 0': '1' });
    assert.equal(at.run('whatis 1 ? 1 : 2.0'), 'type = double');
  });

  it('reads AT&T operands', () => {
    const same = (operand, expression) => assert.equal(at.item(operand).toInteger(), at.item(expression).toInteger());
    at.run('p $rbx = (long)words');
    at.run('p $r12 = 1');
    same('%rsp', '$rsp');
    same('(%rbx)', 'words[0]');
    same('8(%rbx)', 'words[1]');
    same('-0x8(%rbx, %r12, 8)', 'words[0]');
    same('words+8(%rip)', 'words[1]');
    same('%fs:0', '$fs_base');
    assert.equal(at.run('p 7 %count'), '7');
  });

  it('has vector, x87 and flag registers in the innermost frame only', () => {
    const top = () => at.session.currentThread.frame(0).context;
    const print = (text) => at.inspector.output(text, top());
    for (const text of ['$xmm1.uint128 = 0', '$xmm1.v4_float[1] = 1.5', '$eflags = 0x243', '$mxcsr = 0x1f80'])
      print(text);
    assert.equal(print('$xmm1.v4_float'), '{0, 1.5, 0, 0}');
    assert.equal(print('$eflags'), '[ CF ZF IF ]');
    assert.equal(print('$mxcsr'), '[ IM DM ZM OM UM PM ]');
    at.check({ $rdi: '<not saved>' });
  });

  it('says what a watchpoint must watch, and whether a value changed', () => {
    const expression = at.inspector.parse('to_origin->y');
    assert.deepEqual(expression.memoryRead(at.frame()), [at.item('to_origin').storage, at.item('origin.y').storage]);
    assert.equal(expression.usesLocals(at.frame()), false);
    assert.equal(at.inspector.parse('count + moved.x').usesLocals(at.frame()), true);
    const old = expression.evaluate(at.frame()).snapshot();
    assert.ok(old.sameAs(expression.evaluate(at.frame())));
    assert.equal(at.item('origin').children()[1].assign('origin.x * 2').summary(), '6');
    assert.ok(!old.sameAs(expression.evaluate(at.frame())));
    assert.equal(old.print(), '4');
  });

  it('changes nothing in a hover', () => {
    assert.throws(() => at.inspector.evaluate('count++', at.frame(), { readOnly: true }), /would change the program/);
    at.check({ count: '42' });
  });

  it('completes names, members and registers', () => {
    const complete = (text) => at.inspector.complete(text, at.frame());
    assert.deepEqual(complete('1 + to_'), { start: 4, names: ['to_number', 'to_origin', 'to_row'] });
    assert.deepEqual(complete('mov').names, ['moved']);
    assert.deepEqual(complete('2 * ring.next->'), { start: 15, names: ['next', 'value'] });
    assert.deepEqual(complete('packet.n').names, ['name', 'number']);
    assert.deepEqual(complete('$rs').names, ['$rsi', '$rsp']);
    assert.deepEqual(complete('missing.').names, []);
  });

  it('answers seeded nonsense with a value or an error of its own', () => {
    const { pick, below } = seeded(2);
    const words = `count origin numbers to_origin opaque twice packet ratio greeting imaginary errno _start nothing
      null_node int void char struct point_t const sizeof decltype x next 0 1 -1 99999999999 1e999 2.5 'a' "s" $ $1 $v
      $rbx $xmm0 %rsp ( ( ) ) [ ] { } . -> :: * * & + - / % << ! ~ ? : , @ == < > && ++ = += .* strlen`.split(/\s+/);
    for (let round = 0; round < 4000; round++) {
      const text = Array.from({ length: 1 + below(6) }, () => pick(words)).join(' ');
      const command = `${pick(['p', 'p', 'p/x', 'p/c', 'p/f', 'whatis', 'ptype', 'x/2s', 'x/gx'])} ${text}`;
      assert.doesNotThrow(() => at.run(command), command);
    }
    for (const text of [
      '('.repeat(900),
      '1+'.repeat(5000),
      'count='.repeat(900),
      `int${'(*'.repeat(60)}${')'.repeat(60)}`,
    ]) {
      assert.throws(() => at.item(text), EvaluationError);
    }
  });
});

for (const how of ['g++ -O0', 'clang++-19 -O0 -fstandalone-debug']) {
  describe(`the inspector, in C++: ${how}`, () => {
    needs('g++', 'clang-19');
    let at;
    before(async () => (at = await stopped(build('classes.cpp', how))));
    after(() => at?.session.dispose());

    it('opens a pointer on its dynamic type', () => {
      assert.deepEqual(Object.keys(rows(at.item('named'))), ['<geometry::Shape>', '<Named>', 'side']);
      const base = at.item('named').children()[1];
      assert.deepEqual(
        base.children().map(({ expression }) => expression),
        ['named->name'],
      );
      assert.match(at.item('named').summary(), /^0x\w+ <square\+16> \(Square \*\)$/);
      assert.match(at.item('named_reference').summary(), /side = 4}$/);
      at.check({
        'named->side': '4',
        'dynamic_cast<Square *>(named) == &square': 'true',
        'dynamic_cast<Diamond *>(named)': '(Diamond *) 0x0',
        'int(2.5) + int(*&number)': '7',
      });
    });

    it("sees a lambda's captures, from inside and outside", async () => {
      await at.session.continue();
      at.check({ 'offset + total + n': '31' });
      assert.deepEqual(
        at.inspector
          .locals(at.frame())
          .map(({ name }) => name)
          .sort(),
        ['offset', 'total'],
      );
      const outside = at.inspector.evaluate('lambda', at.session.currentThread.frame(2).context);
      assert.match(outside.summary(), /^\{offset = 10, total = @0x\w+: 20}$/);
      assert.deepEqual(
        outside.children().map(({ expression }) => expression),
        ['lambda.offset', 'lambda.total'],
      );
    });
  });
}

describe('the inspector, in optimised code', () => {
  needs('gcc');

  it('finds values in scratch registers, in pieces and at entry', async () => {
    const { session, check } = await stopped(build('plain.c', 'gcc -O2 -gdwarf-4'));
    check({
      length: '107',
      'length@entry': '4',
      moved: '{x = 7, y = 8}',
      '&moved': 'Attempt to take address of value not located in memory.',
      'where.y + 1': 'value has been optimized out',
    });
    session.dispose();
  });
});
