import { ByteWriter } from './bytes';
import { type FunctionBody, FunctionWriter, type Signature } from './function';

export const WASM_PAGE_SIZE = 65536;

const Section = { custom: 0, type: 1, import: 2, function: 3, table: 4, memory: 5, export: 7, code: 10 } as const;
const External = { function: 0, table: 1, memory: 2 } as const;
const PREAMBLE = [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0];
const FUNCTION_TYPE = 0x60;
const FUNCTION_REFERENCE = 0x70;
const LIMITS_64_BIT = 0x04;

export interface ModuleParts {
  /** Imported as `env.memory`. Accesses at constant offsets below `size` need no bounds check. */
  readonly memory?: { readonly size: number; readonly isWide: boolean };
  /** Imported from `env`. They take the first function indices, in order. */
  readonly imports?: Readonly<Record<string, Signature>>;
  /** Exported by name. They take the next indices. */
  readonly functions: Readonly<Record<string, FunctionWriter | FunctionBody>>;
  /** A function table, exported as `table`, and the types of the functions that are called through it. */
  readonly table?: { readonly size: number; readonly types: readonly Signature[] };
}

export function instantiate(parts: ModuleParts, env: WebAssembly.ModuleImports = {}): WebAssembly.Exports {
  return new WebAssembly.Instance(new WebAssembly.Module(encode(parts)), { env }).exports;
}

/** Made by a module, because the constructor's way of asking for 64 bits differs between versions of V8. */
export function createMemory(size: number, isWide: boolean): WebAssembly.Memory {
  const module = new WebAssembly.Module(memoryModule(size, isWide));
  return new WebAssembly.Instance(module).exports.memory as WebAssembly.Memory;
}

export function memoryModule(size: number, isWide: boolean): Uint8Array<ArrayBuffer> {
  const out = new ByteWriter();
  out.bytes(PREAMBLE);
  vector(out, Section.memory, [size], () => limits(out, size, isWide));
  vector(out, Section.export, ['memory'], (name) => exported(out, name, External.memory, 0));
  return out.contents;
}

function encode({ memory, imports = {}, functions, table }: ModuleParts): Uint8Array<ArrayBuffer> {
  const importNames = Object.keys(imports);
  const names = Object.keys(functions);
  const bodies = Object.values(functions).map((each) => (each instanceof FunctionWriter ? each.finish() : each));
  const out = new ByteWriter(bodies.reduce((size, body) => size + body.bytes.length + 32, 512));
  out.bytes(PREAMBLE);

  // The table's types come first. Then each function has one of its own: those defined here, and the imports.
  const firstType = table?.types.length ?? 0;
  const signatures = [
    ...(table?.types ?? []),
    ...names.map((name) => functions[name].signature),
    ...Object.values(imports),
  ];
  vector(out, Section.type, signatures, ({ parameters, results }) => {
    out.bytes([FUNCTION_TYPE, parameters.length, ...parameters, results.length, ...results]);
  });
  vector(out, Section.import, memory ? [...importNames, 'memory'] : importNames, (name, index) => {
    out.name('env');
    out.name(name);
    if (index < importNames.length) {
      out.byte(External.function);
      out.unsigned(firstType + names.length + index);
    } else {
      out.byte(External.memory);
      limits(out, memory!.size, memory!.isWide);
    }
  });
  vector(out, Section.function, names, (_, index) => out.unsigned(firstType + index));
  if (table) vector(out, Section.table, [table], ({ size }) => out.bytes([FUNCTION_REFERENCE, 0, size]));
  vector(out, Section.export, table ? [...names, 'table'] : names, (name, index) => {
    if (index < names.length) exported(out, name, External.function, importNames.length + index);
    else exported(out, name, External.table, 0);
  });
  if (bodies.some((body) => body.hints.length > 0)) {
    section(out, Section.custom, () => {
      out.name('metadata.code.branch_hint');
      out.unsigned(bodies.length);
      bodies.forEach(({ hints }, index) => {
        out.unsigned(importNames.length + index);
        out.unsigned(hints.length);
        for (const [offset, hint] of hints) {
          out.unsigned(offset);
          out.byte(1);
          out.byte(hint === 'likely' ? 1 : 0);
        }
      });
    });
  }
  vector(out, Section.code, bodies, ({ bytes }) => {
    out.unsigned(bytes.length);
    out.bytes(bytes);
  });
  return out.contents;
}

function limits(out: ByteWriter, size: number, isWide: boolean): void {
  out.byte(isWide ? LIMITS_64_BIT : 0);
  out.unsigned(size / WASM_PAGE_SIZE);
}

function exported(out: ByteWriter, name: string, kind: number, index: number): void {
  out.name(name);
  out.byte(kind);
  out.unsigned(index);
}

function section(out: ByteWriter, id: number, writeContents: () => void): void {
  out.byte(id);
  const sizePosition = out.placeholder();
  const start = out.length;
  writeContents();
  out.patch(sizePosition, out.length - start);
}

function vector<T>(out: ByteWriter, id: number, items: readonly T[], write: (item: T, index: number) => void): void {
  section(out, id, () => {
    out.unsigned(items.length);
    items.forEach(write);
  });
}
