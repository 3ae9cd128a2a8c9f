import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import path from 'node:path';
import ts from 'typescript';
import manifest from '../package.json';
import english from '../package.nls.json';
import chinese from '../package.nls.zh-cn.json';
import { cli, root, scratch } from './support/programs';

const filesUnder = (folder) =>
  readdirSync(path.join(root, folder), { recursive: true }).map((file) => path.join(root, folder, String(file)));
const matches = (text, pattern) => [...new Set(text.match(pattern))].sort();
const placeholders = (text) => matches(text, /{\w+}/g);
const commandLinks = (text) => matches(text, /\(command:[^)]*\)/g);

/** The first argument of each `l10n.t`. */
function messagesIn(file) {
  const text = readFileSync(file, 'utf8');
  const messages = [];
  const visit = (node) => {
    if (ts.isCallExpression(node) && /^(vscode\.)?l10n\.t$/.test(node.expression.getText())) {
      assert.ok(ts.isStringLiteralLike(node.arguments[0]), `${file}: ${node.getText()} must start with a literal`);
      messages.push(node.arguments[0].text);
    }
    ts.forEachChild(node, visit);
  };
  if (text.includes('l10n.t')) visit(ts.createSourceFile(file, text, ts.ScriptTarget.Latest, true));
  return messages;
}

/** Each string of the manifest, with the name of the field or list that holds it. */
function stringsIn(value, field = '') {
  if (typeof value === 'string') return [{ field, text: value }];
  return Object.entries(value ?? {}).flatMap(([key, inner]) => stringsIn(inner, Array.isArray(value) ? field : key));
}

describe('Simplified Chinese', () => {
  describe('for messages', () => {
    let messages, translations;
    before(() => {
      const sources = filesUnder('src').filter((file) => file.endsWith('.ts'));
      messages = new Set(sources.flatMap(messagesIn));
      translations = filesUnder('l10n/zh-cn').flatMap((file) => Object.entries(JSON.parse(readFileSync(file, 'utf8'))));
    });

    it('covers each one', () => {
      const translated = new Map(translations);
      const missing = [...messages].filter((message) => !translated.get(message));
      assert.deepEqual(missing, []);
    });

    it('has none that is unused', () => {
      const unused = translations.map(([message]) => message).filter((message) => !messages.has(message));
      assert.deepEqual(unused, []);
    });

    it('keeps the placeholders', () => {
      for (const [message, text] of translations) assert.deepEqual(placeholders(text), placeholders(message), message);
    });

    it('says the same in each file that shares a message, since the bundle keeps only one', () => {
      const bundle = new Map(translations);
      for (const [message, text] of translations) assert.equal(text, bundle.get(message), message);
    });
  });

  it('is what the command speaks when the editor asks for it, and only then', () => {
    const file = path.join(scratch(), 'a.exe');
    writeFileSync(file, 'MZ'.padEnd(100));
    const errorIn = (language) =>
      spawnSync(process.execPath, [cli, 'run', file], {
        env: { ...process.env, COROSCOPE_LANGUAGE: language },
        encoding: 'utf8',
      }).stderr;
    assert.match(errorIn('zh-cn'), /a\.exe 是 Windows（PE）程序.*Coroscope 只能运行/);
    assert.match(errorIn('fr'), /a\.exe is a Windows \(PE\) program/);
  });

  describe('for the manifest', () => {
    const strings = stringsIn(manifest);
    const keyOf = ({ text }) => /^%(.*)%$/.exec(text)?.[1];

    it('covers each key, and has no other', () => {
      const keys = [...new Set(strings.flatMap((string) => keyOf(string) ?? []))].sort();
      assert.deepEqual(Object.keys(english).sort(), keys);
      assert.deepEqual(Object.keys(chinese).sort(), keys);
      for (const key of keys) {
        assert.match(chinese[key], /\p{Script=Han}/u, key);
        assert.deepEqual(commandLinks(chinese[key]), commandLinks(english[key]), key);
      }
    });

    it('leaves no text for the user without a key', () => {
      const shown = stringsIn([manifest.contributes, manifest.capabilities]).filter(
        ({ field, text }) => /(title|descriptions?|label|contents|altText)$/i.test(field) && text !== 'Coroscope',
      );
      const plain = shown.filter((string) => !keyOf(string));
      assert.deepEqual(plain, []);
    });
  });
});
