import assert from 'node:assert/strict';
import { toBytes } from '../../../src/binary/bytes';
import { lineOf } from '../../support/programs';
import { seeded } from '../../support/random';
import { needs } from '../../support/tools';
import { build, fixture, rows, stopped } from './support';

for (const how of ['g++ -O0', 'clang++-19 -O2', 'clang++-19 -O0 -stdlib=libc++']) {
  describe(`library types: ${how}`, () => {
    needs('g++', 'clang-19');
    let at;
    before(async () => (at = await stopped(build('library.cpp', how))));
    after(() => at?.session.dispose());

    it('shows those that gdb has no printer for', () => {
      const [small, large] = ['small', 'large'].map((size) => lineOf(fixture('library.cpp'), `// ${size} lambda`));
      at.check({
        triple: 'std::tuple containing = {[0] = 1, [1] = 2.5, [2] = "three"}',
        no_function: 'empty std::function',
        delay: 'std::chrono::duration = { 250ms }',
        seconds: 'std::chrono::duration = { 1.5s }',
        moment: 'std::chrono::sys_time = { 86400s [1970-01-02 00:00:00] }',
        tick: 'std::chrono::steady_clock time_point = { 5ns }',
        no_handle: 'empty std::coroutine_handle',
      });
      assert.equal(at.item('by_lambda').summary(), `std::function = {[lambda at library.cpp:${small}] = {argc = 1}}`);
      assert.deepEqual(rows(at.item('by_large_lambda'), { count: 1 }), {
        [`[lambda at library.cpp:${large}]`]: '{copy = "short", argc = 1}',
      });
      assert.match(at.run('p by_pointer'), /^std::function = \{\[function] = 0x\w+ <twice\(int\)>}$/);
      assert.match(at.run('p running.handle'), /^std::coroutine_handle 0x\w+ <countdown> = \{promise = \{last = 3}}$/);
      assert.match(at.run('p finished.handle'), /<countdown> \(done\)/);
      assert.equal(at.item('fixed').summary(), '{4, 5, 6}');
    });

    it('answers subscripts, member functions and comparisons', () => {
      at.check({
        'ages["bob"] + places[2].y + squares[1999]': '3996032',
        'ages.count("eve")': '0',
        'primes.contains(3)': 'true',
        'spelled[1][0]': "111 'o'",
        'rows[1].at(1)': '3',
        'long_line[1500] + long_line.back()': '499',
        'waiting.front() * 100 + pile.top() * 10 + heap.top()': '129',
        'std::get<1>(triple) + std::get<1>(choice)': '5',
        'some_point->y + *some + some.value()': '18',
        'pet->tricks + shared.use_count()': '4',
        'text == "short" && text != long_text && words[0] < words[1]': 'true',
        'text.size() + strlen(long_text.c_str())': '48',
        'owned && !not_owned && !none && counter == 12 && !mask[1] && bits[2]': 'true',
        'first_age->second + *second_number': '32',
        'to_numbers->size()': '3',
        'running.handle.promise().last + running.handle.done() + delay.count()': '253',
        'numbers[3]': 'Index 3 is out of range: the size is 3.',
        'no_numbers.front()': 'The container is empty.',
        'ages["eve"]': 'The map has no such key.',
        '*none': 'The optional has no value.',
        'std::get<0>(choice)': 'The variant holds alternative 1.',
      });
      assert.match(at.run('p twice(1)'), /^Cannot call the program's functions/);
    });

    it('pages large containers', () => {
      assert.deepEqual(at.item('large').childCounts, { named: 0, indexed: 100000 });
      assert.ok(at.item('large').summary().length < 200);
      assert.deepEqual(rows(at.item('large'), { start: 99999, count: 5 }), { '[99999]': '7' });
      assert.deepEqual(rows(at.item('squares'), { start: 1000, count: 2 }), {
        '[1000]': '1000000',
        '[1001]': '1002001',
      });
      assert.deepEqual(rows(at.item('long_line'), { filter: 'indexed', start: 1998 }), {
        '[1998]': '1',
        '[1999]': '0',
      });
      assert.deepEqual(rows(at.item('chain'), { filter: 'named' }), {});
    });

    it('gives each child an expression for the same value', () => {
      let checked = 0;
      const visit = (item, depth) => {
        for (const child of item.children({ count: 3 }).filter(({ name }) => name !== '[raw]')) {
          if (child.expression) assert.equal(at.item(child.expression).print(), child.print(), child.expression);
          if (child.expression) checked++;
          if (depth < 2) visit(child, depth + 1);
        }
      };
      for (const global of at.inspector.globals(at.frame())) visit(global, 0);
      assert.ok(checked > 80, `only ${checked} children have expressions`);
    });

    it('assigns to elements', () => {
      at.item('bits').children()[1].assign('true');
      at.check({ 'numbers[0] = 8': '8', 'places[1].x += 1': '4', 'counter = 13': '13', 'counter.load()': '13' });
      assert.deepEqual(rows(at.item('bits')), { '[0]': 'true', '[1]': 'true', '[2]': 'true' });
      assert.equal(at.run('p numbers'), 'std::vector of length 3, capacity 3 = {8, 2, 3}');
    });

    it('stops at a cycle in a list', () => {
      // The second node's next link, which libc++ keeps after its previous link, now leads to the first.
      const [first, second] = at
        .item('looped')
        .children()
        .map((child) => child.storage.address - 16n);
      at.session.writeMemory(second + (how.includes('libc++') ? 8n : 0n), toBytes(first, 8));
      assert.match(at.run('p looped'), /= \{\[0] = 1, \[1] = 2, <error: not yet constructed, or corrupt>}$/);
    });

    it('survives garbage in every object', () => {
      const random = seeded(5);
      const globals = at.inspector.globals(at.frame()).filter(({ storage }) => storage);
      const pointers = globals.map(({ storage }) => storage.address);
      const garbage = [() => random.u64(), () => random.pick(pointers), () => BigInt(random.below(40)), () => 0n];
      const visit = (item, depth) => {
        for (const text of [item.summary(), item.listed(), item.brief()]) assert.equal(typeof text, 'string');
        if (depth < 2) for (const child of item.children({ count: 3 })) visit(child, depth + 1);
      };
      for (let round = 0; round < 6; round++) {
        for (const { address, size } of globals.map(({ storage }) => storage)) {
          for (let offset = 0; offset + 8 <= size; offset += 8) {
            if (random.below(2)) at.session.writeMemory(address + BigInt(offset), toBytes(random.pick(garbage)(), 8));
          }
        }
        for (const global of at.inspector.globals(at.frame())) visit(global, 0);
      }
      at.session.writeMemory(at.item('numbers').storage.address, toBytes(0x1234n, 24));
      assert.equal(at.item('numbers').summary(), '<std::vector: not yet constructed, or corrupt>');
    });
  });
}
