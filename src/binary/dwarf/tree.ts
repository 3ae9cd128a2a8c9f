import type { Reader } from '../reader';
import { readAbbreviationCode, skipAttributes, type AbbreviationTable } from './abbreviations';
import type { Format } from './forms';

/** Every entry of a unit in file order, so that an entry's descendants follow it. A C++ unit has some 100,000. */
export interface Tree {
  readonly offsets: Uint32Array;
  readonly codes: Uint16Array;
  readonly parents: Uint32Array;
  /** The index just past each entry's last descendant. */
  readonly ends: Uint32Array;
}

/** Far above any program's, and low enough for walks of the tree to recurse. */
const MAX_DEPTH = 1000;

/** `reader` is at the unit's root. */
export function scanTree(reader: Reader, table: AbbreviationTable, format: Format): Tree {
  // Each entry takes at least a byte. Pages of these arrays that stay unused cost nothing.
  const capacity = reader.end - reader.offset;
  const [offsets, parents, ends] = [new Uint32Array(capacity), new Uint32Array(capacity), new Uint32Array(capacity)];
  const codes = new Uint16Array(capacity);
  let count = 0;
  let parent = 0;
  let depth = 0;
  do {
    if (depth > 0 && reader.u8() === 0) {
      ends[parent] = count;
      parent = parents[parent];
      depth--;
      continue;
    }
    if (depth > 0) reader.offset--;
    offsets[count] = reader.offset;
    const abbreviation = readAbbreviationCode(reader, table);
    codes[count] = abbreviation.code;
    parents[count] = parent;
    ends[count] = count + 1;
    if (abbreviation.hasChildren) {
      parent = count;
      if (++depth > MAX_DEPTH) reader.fail('its entries nest too deeply');
    }
    count++;
    if (abbreviation.size >= 0) reader.skip(abbreviation.size);
    else skipAttributes(reader, abbreviation, abbreviation.attributes.length, format);
  } while (depth > 0 && !reader.atEnd);
  for (; depth > 0; depth--, parent = parents[parent]) ends[parent] = count;
  return {
    offsets: offsets.slice(0, count),
    codes: codes.slice(0, count),
    parents: parents.slice(0, count),
    ends: ends.slice(0, count),
  };
}
