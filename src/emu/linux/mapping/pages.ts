import { PAGE_SIZE } from '../../layout';

/** Where Linux puts things when addresses are not randomised, as under gdb. */
export const LOWEST_MAPPING = 0x10000;
export const PIE_BASE = 0x555555554000;
export const MAPPINGS_TOP = 0x7ffff7fff000;
export const STACK_TOP = 0x7ffffffff000;
export const STACK_SIZE = 8 * 2 ** 20;

export function pageDown(address: number): number {
  return address - (address % PAGE_SIZE);
}

export function pageUp(address: number): number {
  return pageDown(address + PAGE_SIZE - 1);
}
