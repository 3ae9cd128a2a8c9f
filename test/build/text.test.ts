import assert from 'node:assert/strict';
import { decodeText } from '../../src/build/text';

describe('a file that a user saved', () => {
  const text = 'break 切换\nrun\n';
  const forms = {
    'with a byte-order mark': Buffer.from(`\uFEFF${text}`),
    'with CRLF': Buffer.from(text.replaceAll('\n', '\r\n')),
    'with CR': Buffer.from(text.replaceAll('\n', '\r')),
    'as UTF-16': Buffer.from(`\uFEFF${text}`, 'utf16le'),
    'as big-endian UTF-16': Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
    'as UTF-16 with no mark': Buffer.from(text, 'utf16le'),
    'as GBK': Buffer.from('break \xc7\xd0\xbb\xbb\nrun\n', 'latin1'),
  };
  for (const [name, bytes] of Object.entries(forms))
    it(`reads the same ${name}`, () => assert.equal(decodeText(bytes), text));

  it('stays UTF-8 when one byte is damaged', () => {
    assert.equal(decodeText(Buffer.concat([Buffer.from(text), Buffer.from([0xff])])), `${text}\ufffd`);
  });

  it('does not take Western accents for Chinese', () => {
    assert.equal(decodeText(Buffer.from('// déjà vu', 'latin1')), '// déjà vu');
  });
});
