import assert from 'node:assert/strict';
import path from 'node:path';
import { setTimeout } from 'node:timers/promises';
import type { Page } from 'playwright-core';
import { lineOf } from '../support/programs';

/** Retries a check until the window has caught up, and then gives its result. */
export async function eventually(check, tries = 300) {
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (--tries === 0) throw error;
      await setTimeout(200);
    }
  }
}

/** One VS Code window, worked with the keyboard and the mouse as a user would. */
export class Workbench {
  constructor(
    readonly page: Page,
    readonly folder: string,
  ) {}

  press(key) {
    return this.page.keyboard.press(key);
  }

  async texts(selector) {
    const texts = await this.page.locator(selector).allInnerTexts();
    return texts.map((text) => text.replace(/\s+/g, ' ').trim());
  }

  /** A list's rows, top first. VS Code reuses row elements, so their order in the page means nothing. */
  rows(list) {
    return this.page
      .locator(`${list} .monaco-list-row`)
      .evaluateAll((rows) =>
        rows
          .sort((a, b) => Number(a.dataset.index) - Number(b.dataset.index))
          .map((row) => row.getAttribute('aria-label')),
      );
  }

  row(list, text) {
    return this.page.locator(`${list} .monaco-list-row`, { hasText: text }).first();
  }

  async pick(text) {
    await this.row('.quick-input-list', text).click();
  }

  private async quickOpen(text, options?) {
    await this.press('F1');
    await this.page.locator('.quick-input-box input').fill(text, options);
  }

  /** F5 and F9 do not debug until the extension host is up, which is when the palette starts to offer F9's command. */
  async ready() {
    await this.page.locator('.explorer-folders-view .monaco-list-row').first().waitFor();
    await eventually(async () => {
      await this.quickOpen('>Debug: Toggle Breakpoint');
      const offer = this.row('.quick-input-list', 'Debug: Toggle Breakpoint');
      await offer.waitFor({ timeout: 3000 }).finally(() => this.press('Escape'));
    });
  }

  /** A panel that has just been shown takes the focus a moment later, which closes the palette. */
  private choose(text, row) {
    return eventually(async () => {
      await this.quickOpen(text, { timeout: 6000 });
      await this.row('.quick-input-list', row).click({ timeout: 6000 });
    }, 10);
  }

  command(title) {
    return this.choose(`>${title}`, title);
  }

  /** Opens a file, with the cursor on the line that holds `marker`. */
  async open(file, marker?) {
    const line = marker ? lineOf(path.join(this.folder, file), marker) : 1;
    await this.choose(`${path.join(this.folder, file)}:${line}`, path.basename(file));
    await this.page.locator('.tab.active', { hasText: path.basename(file) }).waitFor();
    await this.page.locator('.statusbar', { hasText: `Ln ${line},` }).waitFor();
  }

  async toggleBreakpoint(file, marker) {
    await this.open(file, marker);
    await this.press('F9');
  }

  /** Waits until the arrow is on the line that holds `marker`. */
  async stoppedAt(file, marker) {
    const line = lineOf(path.join(this.folder, file), marker);
    const name = path.basename(file);
    await this.page.locator('.tab.active', { hasText: name }).waitFor();
    await this.page.locator('.statusbar', { hasText: `Ln ${line},` }).waitFor();
    // The cursor may have been put there by hand, while the arrow is still at the stop before.
    const topOf = (row) =>
      row.first().evaluate((element) => element.getBoundingClientRect().top, null, { timeout: 2000 });
    await eventually(async () => {
      const arrow = await topOf(this.page.locator('.view-overlays > div:has(.debug-top-stack-frame-line)'));
      assert.equal(arrow, await topOf(this.page.locator('.margin-view-overlays > div:has(.active-line-number)')));
    }, 40);
  }

  /** Gives Call Stack and Variables the whole side bar, since VS Code puts only visible rows in the page. */
  async foldOtherPanes() {
    for (const name of ['Breakpoints', 'Watch']) {
      await this.page.locator('.pane-header.expanded', { hasText: name }).locator('.twisty-container').click();
    }
  }

  /** The frames that Call Stack shows under each thread, as { 'main': ['f', 'main'], … }. */
  async callStack() {
    const threads = {};
    let frames;
    for (const label of await this.rows('.debug-call-stack')) {
      const thread = /^Thread (.*) Paused/.exec(label);
      if (thread) threads[thread[1]] = frames = [];
      else frames?.push(/^Stack Frame (.*), line/.exec(label)?.[1].replace(/^.*::|<.*/g, ''));
    }
    return threads;
  }

  async unfold(list, text) {
    const row = this.row(list, text);
    if ((await row.getAttribute('aria-expanded')) === 'false') await row.locator('.monaco-tl-twistie').click();
  }

  async variable(name) {
    const prefix = `${name}, value `;
    return (await this.rows('.debug-variables')).find((label) => label.startsWith(prefix))?.slice(prefix.length);
  }

  async contextMenu(target, item) {
    await target.click({ button: 'right' });
    const entry = this.page.getByRole('menuitem', { name: item });
    await entry.hover();
    await this.press('Enter'); // a new menu ignores clicks for a moment
  }

  async ended() {
    await this.page.locator('.debug-toolbar').waitFor({ state: 'hidden' });
  }

  async terminal() {
    return (await this.texts('.terminal-wrapper.active .xterm-rows > div')).join('\n').trim();
  }

  notifications() {
    return this.texts('.notification-list-item-message');
  }
}
