import { NotMangled } from './nodes';

const MAX_DEPTH = 400;

/** A position in a mangled name. */
export class Cursor {
  private at = 0;
  private depth = 0;

  constructor(private readonly text: string) {}

  get rest(): string {
    return this.text.slice(this.at);
  }

  peek(length = 1): string {
    return this.text.slice(this.at, this.at + length);
  }

  take(length: number): string {
    if (this.at + length > this.text.length) this.fail();
    return this.text.slice(this.at, (this.at += length));
  }

  eat(code: string): boolean {
    const found = this.text.startsWith(code, this.at);
    if (found) this.at += code.length;
    return found;
  }

  expect(code: string): void {
    if (!this.eat(code)) this.fail();
  }

  /** Consumes what a sticky pattern matches here. */
  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.at;
    const found = pattern.exec(this.text)?.[0];
    this.at += found?.length ?? 0;
    return found;
  }

  /** `_` is 0, `0_` is 1, and so on. */
  ordinal(radix = 10): number {
    const digits = this.match(radix === 10 ? /\d+/y : /[\dA-Z]+/y);
    this.expect('_');
    return digits === undefined ? 0 : parseInt(digits, radix) + 1;
  }

  /** Items up to and including `end`. */
  until<Item>(end: string, item: () => Item): Item[] {
    const items = [];
    while (!this.eat(end)) items.push(item());
    return items;
  }

  /** Bounds the recursion of the grammar. */
  nested<Result>(parse: () => Result): Result {
    if (++this.depth > MAX_DEPTH) this.fail();
    const result = parse();
    this.depth--;
    return result;
  }

  fail(): never {
    throw new NotMangled();
  }
}
