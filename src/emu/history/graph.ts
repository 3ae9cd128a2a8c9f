import { timelessPart } from './timeless';

type Fields = Record<string, unknown>;

/** Estimates of what the copy takes on the JavaScript heap. */
const BYTES_PER_OBJECT = 64;
const BYTES_PER_VALUE = 12;
/** Longer bytes are a file's, which something else keeps alive. */
const LARGEST_COUNTED_BYTES = 2 ** 16;
const OBJECTS_PER_CHECK = 4096;

/** When to give up. `deadline` is on the clock of `performance.now`. */
export interface Allowance {
  readonly bytes: number;
  readonly deadline: number;
}

/**
 * The contents of every object that a root leads to. Restoring puts them back into the same objects, so references
 * and closures stay valid, and no class needs code of its own to go back in time.
 *
 * It follows own fields, arrays, maps, sets and typed arrays. It does not see the variables of closures or `#private`
 * fields, takes a `Uint8Array` for bytes that never change, and stops at whatever is `timeless`.
 */
export class GraphCopy {
  bytes = 0;
  private readonly objects: object[] = [];
  private readonly contents: unknown[] = [];

  /** Undefined if it would take more than the allowance. */
  static of(root: object, allowance: Allowance): GraphCopy | undefined {
    const copy = new GraphCopy();
    const reached = new Set([root]);
    for (const object of reached) {
      for (const value of copy.add(object)) {
        if (typeof value === 'object' && value !== null && timelessPart(value) !== true) reached.add(value);
      }
      const isCheckDue = copy.objects.length % OBJECTS_PER_CHECK === 0;
      if (copy.bytes > allowance.bytes || (isCheckDue && performance.now() > allowance.deadline)) return undefined;
    }
    return copy;
  }

  restore(): void {
    this.objects.forEach((object, index) => refill(object, this.contents[index]));
  }

  /** Gives the values that the object holds. */
  private add(object: object): readonly unknown[] {
    if (object instanceof Uint8Array) {
      if (object.length <= LARGEST_COUNTED_BYTES) this.bytes += object.length;
      return [];
    }
    if (ArrayBuffer.isView(object)) {
      this.keep(object, bytesOf(object).slice(), object.byteLength);
      return [];
    }
    const isPlain = Object.getPrototypeOf(object) === Object.prototype;
    if (isPlain && hasGetter(object)) return [];
    const fields = isPlain || timelessPart(object) ? fieldsOf(object) : undefined;
    const values = valuesOf(fields ?? object);
    this.keep(object, fields ?? values, values.length * BYTES_PER_VALUE);
    return values;
  }

  private keep(object: object, contents: unknown, bytes: number): void {
    this.objects.push(object);
    this.contents.push(contents);
    this.bytes += BYTES_PER_OBJECT + bytes;
  }
}

function bytesOf({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array {
  return new Uint8Array(buffer, byteOffset, byteLength);
}

/** Such an object is a lazy view of something else, as those of debug information are. */
function hasGetter(object: object): boolean {
  for (const name in object) if (Object.getOwnPropertyDescriptor(object, name)?.get) return true;
  return false;
}

function fieldsOf(object: object): Fields {
  const excluded = timelessPart(object) as readonly string[] | undefined;
  if (!excluded) return { ...object };
  return Object.fromEntries(Object.entries(object).filter(([name]) => !excluded.includes(name)));
}

/** A class's fields are all there from the start, so their order stands for their names. */
function valuesOf(object: object): unknown[] {
  if (Array.isArray(object)) return object.slice();
  if (object instanceof Set) return [...object];
  if (object instanceof Map) return [...object.keys(), ...object.values()];
  return Object.values(object);
}

function refill(object: object, contents: unknown): void {
  if (contents instanceof Uint8Array) return bytesOf(object as ArrayBufferView).set(contents);
  if (!Array.isArray(contents)) return refillFields(object as Fields, contents as Fields);
  if (Array.isArray(object)) {
    if (object.length !== contents.length) object.length = contents.length;
    for (let index = 0; index < contents.length; index++) assign(object, index, contents[index]);
  } else if (object instanceof Set) {
    object.clear();
    for (const value of contents) object.add(value);
  } else if (object instanceof Map) {
    object.clear();
    const size = contents.length / 2;
    for (let index = 0; index < size; index++) object.set(contents[index], contents[size + index]);
  } else {
    Object.keys(object).forEach((name, index) => assign(object as Fields, name, contents[index]));
  }
}

function refillFields(object: Fields, fields: Fields): void {
  if (!timelessPart(object)) for (const name in object) if (!(name in fields)) Reflect.deleteProperty(object, name);
  for (const name in fields) assign(object, name, fields[name]);
}

/** Most values have not changed, and a write would cost the garbage collector more than a read. */
function assign<T, Key extends keyof T>(object: T, key: Key, value: T[Key]): void {
  if (!Object.is(object[key], value)) object[key] = value;
}
