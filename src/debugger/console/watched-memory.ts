import { hex } from '../../binary/address';
import { DebuggerError } from '../errors';
import type { Inspector, Item } from '../expressions/api';
import type { ValueContext } from '../values/context';
import { attempt } from '../values/errors';

const INTEGERS: Record<number, string> = { 1: 'unsigned char', 2: 'short', 4: 'int', 8: 'long' };

/** An expression for these bytes. */
export function rawMemory({ address, size }: NonNullable<Item['storage']>): string {
  return size in INTEGERS ? `*(${INTEGERS[size]} *) ${hex(address)}` : `*(unsigned char *) ${hex(address)}@${size}`;
}

export function storageOf({ storage }: Item, name: string): NonNullable<Item['storage']> {
  if (!storage) throw new DebuggerError(`${name} is not in memory, so it cannot be watched.`);
  return storage;
}

/** An expression for the place where the item is now, with its own type if that can be written. */
export function pinned(item: Item, name: string, inspector: Inspector, context: ValueContext): string {
  const storage = storageOf(item, name);
  const typed = `*(${item.typeName} *) ${hex(storage.address)}`;
  return attempt(() => inspector.evaluate(typed, context).storage?.size) === storage.size ? typed : rawMemory(storage);
}
