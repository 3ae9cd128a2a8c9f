/**
 * A switch restores what the same code saved earlier, for another coroutine. So each address that it loads from mirrors
 * one that it stores to. This finds that correspondence, and with it what each loaded value was when it was saved.
 */
import { calleeSaved } from '../syntax/registers';
import type { Code, Exit } from './paths';
import { type Cell, entryValue, isOnStack, keyOf, plus, returnAddress, type Root, same, type Value } from './state';

/** The address that a value was loaded from, where it is another coroutine's. */
export function sourceOf({ root }: Value, code: Code): Value | undefined {
  if (root.kind !== 'load') return undefined;
  const { address } = root;
  const isPointer = !/zero|partial/.test(address.root.kind) && !same({ ...address, offset: 0 }, returnAddress);
  return isPointer && !isOnStack(address) && !code.isCode(address) ? address : undefined;
}

/** Which register a value stands for, in the terms of the coroutine that saves. */
export function meaningOf(value: Value, code: Code): string | undefined {
  if (isOnStack(value)) return 'rsp';
  if (same(value, returnAddress) || code.isCode(value)) return 'rip';
  return value.root.kind === 'entry' && value.offset === 0 ? value.root.register : undefined;
}

export class Mirror {
  private readonly images = new Map<string, Value | undefined>();
  /** For each register, where it is loaded from. */
  private readonly sources: [register: string, address: Value][];

  /** `saver` and `restorer` are the same, unless two routines switch to each other. */
  constructor(
    private readonly code: Code,
    private readonly saver: Exit,
    restorer: Exit,
    restorerAtEnd: Exit = restorer,
  ) {
    const values: [string, Value][] = [
      ...calleeSaved.map((register): [string, Value] => [register, restorerAtEnd.state.get(register)]),
      ['rsp', restorer.state.get('rsp')],
      ['rip', restorer.target],
    ];
    this.sources = values.flatMap(([register, value]) => {
      const address = sourceOf(value, code);
      return address ? [[register, address]] : [];
    });
  }

  cellsOf(register: string): Cell[] {
    return [...this.saver.state.memory.values()].filter(({ value }) => meaningOf(value, this.code) === register);
  }

  /** The address on the saving side that mirrors one on the restoring side. */
  imageOf(address: Value): Value | undefined {
    const { root } = address;
    if (!this.images.has(root.key)) this.images.set(root.key, this.exactImage(root) ?? this.electImage(root));
    const image = this.images.get(root.key);
    return image && plus(image, address.offset);
  }

  /** What a value was when it was saved. Undefined where nothing was saved there. */
  resolve(value: Value): Value | undefined {
    const source = sourceOf(value, this.code);
    const image = source && this.imageOf(source);
    if (!image) return undefined;
    const saved = this.saver.state.memory.get(keyOf(image))?.value;
    const found = saved ?? (same(image, entryValue('rsp')) ? returnAddress : undefined);
    return found && plus(found, value.offset);
  }

  /** A restored stack pointer mirrors the saved one exactly. */
  private exactImage(root: Root): Value | undefined {
    const value = this.resolve({ root, offset: 0 });
    return value && isOnStack(value) ? value : undefined;
  }

  /** Each register that is loaded through `root` votes for the places where it was stored. */
  private electImage(root: Root): Value | undefined {
    const votes = new Map<string, { image: Value; count: number }>();
    const sources = this.sources.filter(([, address]) => address.root.key === root.key);
    for (const [register, address] of sources) {
      const places = this.cellsOf(register).map((cell) => cell.address);
      if (register === 'rip') places.push(entryValue('rsp'));
      for (const place of places) {
        const image = plus(place, -address.offset);
        votes.set(keyOf(image), { image, count: (votes.get(keyOf(image))?.count ?? 0) + 1 });
      }
    }
    const [winner] = [...votes.values()].sort(
      (a, b) => b.count - a.count || Math.abs(a.image.offset) - Math.abs(b.image.offset),
    );
    if (!winner) return undefined;
    // Two arguments point at two records of one type, unless the slots in use say otherwise.
    const start = { root: winner.image.root, offset: 0 };
    const areArguments = root.kind === 'entry' && start.root.kind === 'entry' && start.root.key !== root.key;
    const shared = sources.filter(([, { offset }]) => this.saver.state.memory.has(keyOf(plus(start, offset))));
    return areArguments && !isOnStack(start) && 2 * shared.length > sources.length ? start : winner.image;
  }
}
