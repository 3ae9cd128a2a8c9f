import type { Address } from '../../binary/address';
import { childrenOf, type Child, type Children } from '../values/children';
import type { ValueContext } from '../values/context';
import { attempt, evaluating, EvaluationError, OPTIMIZED_OUT, recovering } from '../values/errors';
import { libraryView } from '../values/library/recognize';
import { referent, withDynamicType } from '../values/members';
import { defaultSettings, Printer, type PrintOptions, type PrintSettings } from '../values/printer';
import { isWritable, placesOf } from '../values/storage';
import { familiarName, typeName } from '../values/type-names';
import { isAggregate } from '../values/types';
import type { Value } from '../values/value';
import { languageOf } from '../values/variables';
import type { Item } from './api';
import { assign } from './conversions';
import type { History } from './history';
import { integerOf } from './operators';

/** What items and expressions share with the inspector that made them. */
export interface Workspace {
  readonly history: History;
  readonly settings: PrintSettings;
  evaluateValue(text: string, frame: ValueContext): Value;
}

const SUMMARY: PrintOptions = {
  ...defaultSettings,
  width: 100,

  staticMembers: false,
  nullStop: true,
  maxDepth: 4,
};
/** For a client that does not page. */
const LARGEST_PAGE = 10_000;

export class ValueItem implements Item {
  private found?: Value;
  private opened?: Children;

  constructor(
    private readonly source: Child,
    private readonly frame: ValueContext,
    private readonly workspace: Workspace,
  ) {}

  get name(): string {
    return this.source.name;
  }

  get expression(): string | undefined {
    return this.source.expression;
  }

  /** Throws if it cannot be reached. */
  get value(): Value {
    return (this.found ??= evaluating(() => this.source.value()));
  }

  private get dynamicValue(): Value {
    const { value, source } = this;
    return source.reach ? value : (attempt(() => withDynamicType(value)) ?? value);
  }

  get typeName(): string {
    return attempt(() => familiarName(typeName(this.dynamicValue.type, languageOf(this.frame)))) ?? '';
  }

  get storage(): Item['storage'] {
    return attempt(() => {
      const { location, size } = referent(this.value);
      const [place, ...others] = placesOf(location);
      if (place?.kind !== 'memory' || others.length > 0) return undefined;
      const bits = location.kind === 'pieces' ? location.pieces[0].bitOffset + location.pieces[0].bitSize : size * 8;
      return { address: place.address, size: Math.ceil(bits / 8) };
    });
  }

  get register(): number | undefined {
    const [place, ...others] = attempt(() => placesOf(this.value.location)) ?? [];
    return place?.kind === 'register' && others.length === 0 ? place.register : undefined;
  }

  get memoryAddress(): Address | undefined {
    return attempt(() => {
      const value = referent(this.value);
      const data = libraryView(value)?.methods?.data?.() ?? value;
      return data.plain.kind === 'pointer' ? data.integer() : data.address;
    });
  }

  get assignable(): boolean {
    const isScalar = (value: Value): boolean => !isAggregate(value.type) || libraryView(value)?.inline !== undefined;
    const canStore = (value: Value): boolean => isWritable(value.location) && !value.absence && value.size > 0;
    return attempt(() => [isScalar, canStore].every((holds) => holds(referent(this.value)))) ?? false;
  }

  private get tree(): Children {
    return (this.opened ??= childrenOf({ ...this.source, value: () => this.value }));
  }

  get childCounts(): Item['childCounts'] {
    return { named: this.tree.named.length, indexed: this.tree.indexedCount };
  }

  summary({ hex = false } = {}): string {
    const printer = new Printer({ ...SUMMARY, raw: this.source.raw, format: hex ? 'x' : undefined });
    return recovering(
      () => {
        const { value, dynamicValue } = this;
        if (dynamicValue === value || value.plain.kind !== 'pointer') return printer.text(dynamicValue);
        return `${printer.text(value)} (${this.typeName.replace(/<.{40,}>/, '<...>')})`;
      },
      (message) => (message === OPTIMIZED_OUT ? '<optimized out>' : `<error: ${message}>`),
    );
  }

  print(format?: string): string {
    const letter = format?.replace('r', '') || undefined;
    const printer = new Printer({ ...this.workspace.settings, format: letter, raw: format?.includes('r') });
    return evaluating(() => printer.withType(this.value));
  }

  listed(): string {
    return recovering(
      () => new Printer(this.workspace.settings).text(this.value),
      (message) => `<error reading variable ${this.name} (${message})>`,
    );
  }

  brief(): string {
    return recovering(
      () => new Printer(this.workspace.settings).brief(this.value),
      (message) => `<error reading variable: ${message}>`,
    );
  }

  children({ filter, start = 0, count }: Parameters<Item['children']>[0] = {}): Item[] {
    const { tree } = this;
    const named = filter === 'indexed' ? [] : tree.named;
    const end = start + Math.min(count || Infinity, LARGEST_PAGE);
    const first = Math.max(0, start - named.length);
    const length = filter === 'named' ? 0 : Math.min(end - named.length, tree.indexedCount) - first;
    const page = [...named.slice(start, end), ...(length > 0 ? tree.indexed(first, length) : [])];
    return page.map((child) => new ValueItem(child, this.frame, this.workspace));
  }

  assign(text: string): Item {
    const source = this.workspace.evaluateValue(text, this.frame);
    evaluating(() => assign(this.value, source));
    return new ValueItem(this.source, this.frame, this.workspace);
  }

  toInteger(): bigint {
    return evaluating(() => integerOf(this.value));
  }

  snapshot(): Item {
    const value = recovering<() => Value>(
      () => {
        const kept = referent(this.value).snapshot();
        return () => kept;
      },
      (message) => () => {
        throw new EvaluationError(message);
      },
    );
    return new ValueItem({ ...this.source, value }, this.frame, this.workspace);
  }

  sameAs(other: Item): boolean {
    const [a, b] = [this, other as ValueItem].map((item) => attempt(() => referent(item.value).bytes()));
    return a && b ? Buffer.compare(a, b) === 0 : a === b;
  }
}
