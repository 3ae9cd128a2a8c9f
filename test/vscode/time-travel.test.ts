import assert from 'node:assert/strict';
import { copyOf, useVsCode } from './server';
import { eventually } from './workbench';

const sample = 'src/sample.cpp';

describe('time travel in real VS Code', function () {
  this.timeout(600_000);
  const vscode = useVsCode();

  it('steps back over a yield, runs backwards, and goes to a last write and a creation', async () => {
    const window = await vscode.open(copyOf('pool'));
    const click = (title) => window.page.locator(`.debug-toolbar [aria-label^="${title}"]`).click();
    const valueIs = (name, value) => eventually(async () => assert.equal(await window.variable(name), value));

    await window.toggleBreakpoint(sample, 'print the total');
    await window.press('F5');
    await window.stoppedAt(sample, 'print the total');
    await window.foldOtherPanes();
    await valueIs('total', '3');

    await click('Step Back');
    await window.stoppedAt(sample, 'for (int i');
    await click('Step Back');
    await window.stoppedAt(sample, 'let the other one run');
    await eventually(async () => assert.equal((await window.callStack())['#2 count (running)'][0], 'count'));
    await valueIs('value', '2');

    await window.contextMenu(window.row('.debug-variables', /^total/), 'Go to Last Write');
    await window.stoppedAt(sample, 'add it up');
    await valueIs('total', '1');

    await window.toggleBreakpoint(sample, 'print a value');
    await eventually(async () =>
      assert.equal(await window.page.locator('.glyph-margin-widgets .codicon-debug-breakpoint').count(), 2),
    );
    await click('Reverse');
    await valueIs('value', '101');
    await window.stoppedAt(sample, 'print a value');

    await window.contextMenu(window.row('.debug-call-stack', '#2 count'), 'Go to Creation');
    await window.stoppedAt(sample, 'create the first');
    await eventually(async () =>
      assert.deepEqual(
        Object.keys(await window.callStack()).filter((name) => name !== 'main'),
        [],
      ),
    );
    await window.command('Go to the End of the History');
    await window.stoppedAt(sample, 'print the total');
    assert.equal((await window.terminal()).match(/ping: 2/g).length, 1);
  });
});
