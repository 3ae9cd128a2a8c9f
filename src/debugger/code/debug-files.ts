import { readFileSync, statSync } from 'node:fs';
import path from 'node:path';
import { gzipSync } from 'node:zlib';
import { ElfFile } from '../../binary/elf/file';
import { isUserModule, orUnknown } from '../../coroutines/guest';

const DEBUG_ROOT = '/usr/lib/debug';

/** The places of gdb's manual, in its order. */
function placesFor({ path: file, buildId, debugLink }: ElfFile): string[] {
  const byId = buildId ? [`${DEBUG_ROOT}/.build-id/${buildId.slice(0, 2)}/${buildId.slice(2)}.debug`] : [];
  if (!debugLink) return byId;
  const folder = path.dirname(file);
  const folders = [folder, path.join(folder, '.debug'), path.join(DEBUG_ROOT, folder)];
  return [...byId, ...folders.map((place) => path.join(place, path.basename(debugLink.name)))];
}

function contentsOf(file: string): Uint8Array | undefined {
  try {
    return statSync(file, { throwIfNoEntry: false })?.isFile() ? readFileSync(file) : undefined;
  } catch {
    return undefined;
  }
}

/** From gzip's trailer, since the Node of an older VS Code has no `zlib.crc32`. */
function crc32(bytes: Uint8Array): number {
  const packed = gzipSync(bytes, { level: 0 });
  return packed.readUInt32LE(packed.length - 8);
}

function describes(bytes: Uint8Array, elf: ElfFile): boolean {
  const candidate = new ElfFile(bytes, elf.path);
  // A file that dwz has shrunk is incomplete without a third one.
  if (!candidate.section('.debug_info') || candidate.section('.gnu_debugaltlink')) return false;
  return elf.buildId ? candidate.buildId === elf.buildId : crc32(bytes) === elf.debugLink?.checksum;
}

/**
 * Debug information that `objcopy --only-keep-debug` has split off this very build. That of the C and C++ runtime is
 * left alone: unpacking it would take longer than the whole launch.
 */
export function separateDebugFile(elf: ElfFile, sysroot?: string): Uint8Array | undefined {
  if (!isUserModule(elf) || elf.section('.debug_info')) return undefined;
  for (const place of orUnknown(() => placesFor(elf)) ?? []) {
    for (const file of sysroot ? [path.join(sysroot, place), place] : [place]) {
      const bytes = contentsOf(file);
      if (bytes && orUnknown(() => describes(bytes, elf))) return bytes;
    }
  }
  return undefined;
}
