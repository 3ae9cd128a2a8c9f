import { posix } from 'node:path';
import type { LineRow } from '../model/program';
import { memoize, once } from '../once';
import type { Reader } from '../reader';
import { lastAtMost, type Span } from '../search';
import { At } from './constants';
import { readNumber, skipForm, takeUnit, type Format } from './forms';
import { runLineProgram, type LineParameters, type Row } from './line-program';
import type { Unit } from './unit';

interface FileEntry {
  name: string;
  directory: number;
}

const Content = { path: 1, directoryIndex: 2 };

/** Joins paths of the machine that compiled, which may be Windows whatever this one is. */
export function resolvePath(directory: string, name: string): string {
  const absolute = /^([A-Za-z]:)?[\\/]/.test(name);
  return posix.normalize((absolute || !directory ? name : `${directory}/${name}`).replaceAll('\\', '/'));
}

/** One unit's line table. The header is read at once, and the rows when first needed. */
export class LineTable {
  /** By the numbers that rows and entries use. */
  readonly files: readonly (string | undefined)[];
  private readonly rows: () => Row[];

  readonly statementsOf = memoize((file: string): LineRow[] => {
    const wanted = this.files.map((path) => path === file);
    if (!wanted.includes(true)) return [];
    return this.rows()
      .filter(
        (row) => row.isStatement && row.line > 0 && wanted[row.file] && this.unit.file.unitAt(row.start) === this.unit,
      )
      .map((row) => this.publish(row));
  });

  constructor(
    private readonly unit: Unit,
    offset: number,
  ) {
    const { body, offsetSize } = takeUnit(unit.file.section('line').at(offset));
    const version = body.u16();
    if (version < 2 || version > 5) body.fail(`it claims DWARF version ${version}, not 2 to 5`);
    if (version === 5) body.skip(2);
    const header = body.take(body.word(offsetSize));
    const parameters = readParameters(header, version);
    this.files =
      version === 5 ? readDescribedFiles(header, { version, offsetSize }, unit) : readListedFiles(header, unit);
    this.rows = once(() => {
      const sequences = runLineProgram(body.at(body.offset), parameters).filter(([first]) =>
        unit.file.isCode(first.start),
      );
      const rows: Row[] = [];
      for (const sequence of sequences.sort(([a], [b]) => a.start - b.start))
        for (const row of sequence) rows.push(row);
      return rows;
    });
  }

  /** @param isPresent Whether a statement of another file than the instruction's own counts at its first byte. */
  rowAt(address: number, isPresent: (file: string | undefined) => boolean): LineRow | undefined {
    const rows = this.rows();
    const last = lastAtMost(rows.length, (i) => rows[i].start, address);
    if (last < 0 || address >= rows[last].end) return undefined;
    for (let i = last; i >= 0 && rows[i].start === rows[last].start; i--) {
      if (!rows[i].isStatement) continue;
      const file = this.files[rows[i].file];
      if (file === this.files[rows[last].file] || (address === rows[last].start && isPresent(file)))
        return this.publish(rows[i]);
    }
    return this.publish(rows[last]);
  }

  rowsIn({ start, end }: Span): LineRow[] {
    const rows = this.rows();
    const firstFrom = (address: number): number => lastAtMost(rows.length, (i) => rows[i].start, address - 1) + 1;
    return rows.slice(firstFrom(start), firstFrom(end)).map((row) => this.publish(row));
  }

  private publish(row: Row): LineRow {
    const file = this.files[row.file] ?? this.unit.file.section('line').fail('a row names a file that is not listed');
    const { line, column, isStatement, prologueEnd, discriminator } = row;
    const { start, end } = this.unit.file.toRange(row);
    return { start, end, file, line, column, isStatement, prologueEnd, discriminator };
  }
}

function readParameters(header: Reader, version: number): LineParameters {
  const instructionLength = header.u8();
  if (version >= 4) header.skip(1);
  const defaultIsStatement = header.u8() !== 0;
  const lineBase = header.i8();
  const lineRange = header.u8();
  if (lineRange === 0) header.fail('its line range is 0');
  const opcodeBase = header.u8();
  const operandCounts = header.slice(opcodeBase - 1);
  return { instructionLength, defaultIsStatement, lineBase, lineRange, opcodeBase, operandCounts };
}

/** DWARF 2 to 4: files count from 1, and directory 0 is the unit's. */
function readListedFiles(header: Reader, unit: Unit): (string | undefined)[] {
  const directories = [unit.root.string(At.compDir) ?? ''];
  for (let name = header.string(); name; name = header.string()) directories.push(resolvePath(directories[0], name));
  const files: (string | undefined)[] = [undefined];
  for (let name = header.string(); name; name = header.string()) {
    const [directory] = [header.uleb(), header.uleb(), header.uleb()];
    files.push(resolvePath(directories[directory] ?? '', name));
  }
  return files;
}

function readDescribedFiles(header: Reader, format: Format, unit: Unit): string[] {
  const listed = readEntries(header, format, unit).map(({ name }) => name);
  const unitDirectory = unit.root.string(At.compDir) ?? listed[0] ?? '';
  const directories = listed.map((name) => (name === unitDirectory ? name : resolvePath(unitDirectory, name)));
  return readEntries(header, format, unit).map(({ name, directory }) =>
    resolvePath(directories[directory] ?? '', name),
  );
}

function readEntries(header: Reader, format: Format, unit: Unit): FileEntry[] {
  const fields = Array.from({ length: header.u8() }, () => ({ content: header.uleb(), form: header.uleb() }));
  const count = header.uleb();
  if (count > header.end - header.offset) header.fail('it lists more files than it holds');
  return Array.from({ length: count }, () => {
    const entry = { name: '', directory: 0 };
    for (const { content, form } of fields) {
      if (content === Content.path) entry.name = unit.readString(header, form, format) ?? '';
      else if (content === Content.directoryIndex) entry.directory = readNumber(header, form, format);
      else skipForm(header, form, format);
    }
    return entry;
  });
}
