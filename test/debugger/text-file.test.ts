import assert from 'node:assert/strict';
import { decodeText } from '../../src/debugger/text-file';

describe('a file that a user saved', () => {
  const text = 'break 切换\nrun\n';
  const forms = {
    'with a byte-order mark': Buffer.from(`\uFEFF${text}`),
    'with CRLF': Buffer.from(text.replaceAll('\n', '\r\n')),
    'with CR': Buffer.from(text.replaceAll('\n', '\r')),
    'as UTF-16': Buffer.from(`\uFEFF${text}`, 'utf16le'),
    'as big-endian UTF-16': Buffer.from(`\uFEFF${text}`, 'utf16le').swap16(),
  };
  for (const [name, bytes] of Object.entries(forms))
    it(`reads the same ${name}`, () => assert.equal(decodeText(bytes), text));
});
