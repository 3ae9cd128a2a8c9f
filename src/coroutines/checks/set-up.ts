import type { Operation } from '../code/decode';
import type { SwitchSite } from '../code/switch-sites';
import type { Guest } from '../guest';
import { findCreations } from '../stackless/creations';
import { FlowGraph, storeOf } from '../stackless/flow-graph';
import { placeAt } from './backtrace';
import type { CodePlace } from './types';

/**
 * The line that gives a new context its rsp, or else its rip, which is `start`. Whatever stores the one stores the
 * other too, as far from it as the switch's slots are apart.
 */
export function setUpOf(guest: Guest, site: SwitchSite, start: number): CodePlace | undefined {
  const module = guest.userModuleAt(start);
  const [ripStore] = (module && findCreations(guest, module, [start]).get(start)) ?? [];
  const range = ripStore && guest.modules.frameRangeAt(BigInt(ripStore.address));
  if (!range) return undefined;
  const slot = (name: string): number => site.slots.find(({ register }) => register === name)?.offset ?? NaN;
  const wanted = (storeOf(ripStore)?.displacement ?? NaN) + slot('rsp') - slot('rip');
  const distance = ({ address }: Operation): number => Math.abs(address - ripStore.address);
  const stores = [...new FlowGraph(guest, [range], NaN).operations.values()].filter((operation) => {
    const target = storeOf(operation);
    return target && target.displacement <= wanted && wanted < target.displacement + target.size;
  });
  return placeAt(guest, (stores.sort((a, b) => distance(a) - distance(b))[0] ?? ripStore).address);
}
