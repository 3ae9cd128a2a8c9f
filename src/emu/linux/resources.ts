import { STACK_SIZE } from './mapping/pages';

export const Resource = { stack: 3, core: 4, processes: 6, files: 7, count: 16 } as const;

/** Infinity for none. */
export interface ResourceLimit {
  soft: number;
  hard: number;
}

/** What `getrlimit` reports. Only those named in `Resource` have an effect. */
export function defaultResources(): ResourceLimit[] {
  const limits = Array.from({ length: Resource.count }, () => ({ soft: Infinity, hard: Infinity }));
  limits[Resource.stack].soft = STACK_SIZE;
  limits[Resource.core].soft = 0;
  limits[Resource.processes] = { soft: 32768, hard: 32768 };
  limits[Resource.files] = { soft: 1024, hard: 16384 };
  return limits;
}
