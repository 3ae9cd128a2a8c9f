import type { Address } from '../../binary/address';
import type { Item } from '../expressions/api';
import { EvaluationError } from '../values/errors';

export interface RowDetails {
  /** The value behind the text, which gives the row its type and expression, and takes an assignment. */
  readonly value?: Item;
  readonly memoryAddress?: Address;
  readonly children?: readonly Item[];
}

/** A row of a scope whose text the debugger writes itself. */
export class Row implements Item {
  readonly expression: string | undefined;
  readonly typeName: string;
  readonly memoryAddress: Address | undefined;
  readonly assignable: boolean;

  constructor(
    readonly name: string,
    private readonly text: string,
    private readonly details: RowDetails = {},
  ) {
    this.expression = details.value?.expression;
    this.typeName = details.value?.typeName ?? '';
    this.memoryAddress = details.memoryAddress;
    this.assignable = details.value?.assignable ?? false;
  }

  get storage(): Item['storage'] {
    return this.details.value?.storage;
  }

  get register(): number | undefined {
    return this.details.value?.register;
  }

  get childCounts(): Item['childCounts'] {
    return { named: this.details.children?.length ?? 0, indexed: 0 };
  }

  summary(): string {
    return this.text;
  }

  print(): string {
    return this.text;
  }

  listed(): string {
    return this.text;
  }

  brief(): string {
    return this.text;
  }

  children({ filter, start = 0, count }: Parameters<Item['children']>[0] = {}): Item[] {
    return filter === 'indexed' ? [] : (this.details.children ?? []).slice(start, count ? start + count : undefined);
  }

  assign(text: string): Item {
    const stored = this.value().assign(text);
    return new Row(this.name, stored.print('x'), { value: stored });
  }

  toInteger(): bigint {
    return this.value().toInteger();
  }

  snapshot(): Item {
    return this;
  }

  sameAs(other: Item): boolean {
    return this.text === other.listed();
  }

  private value(): Item {
    if (!this.details.value) throw new EvaluationError(`${this.name} is not a value of the program.`);
    return this.details.value;
  }
}
