import type { GuestInput } from '../../emu/linux';

/** Gives each run the same input, though a pipe or a terminal can be read only once. */
export class ReplayedInput {
  private readonly chunks: Uint8Array[] = [];

  constructor(private readonly source: GuestInput) {}

  fromStart(): GuestInput {
    const { source, chunks } = this;
    let [index, offset] = [0, 0];
    const read = (length: number): Uint8Array | undefined => {
      if (index === chunks.length) {
        const bytes = source.read(length);
        if (!bytes?.length) return bytes;
        chunks.push(bytes.slice());
      }
      const bytes = chunks[index].subarray(offset, offset + length);
      offset += bytes.length;
      if (offset === chunks[index].length) [index, offset] = [index + 1, 0];
      return bytes;
    };
    return { ...source, read, whenReadable: (wake) => source.whenReadable(wake) };
  }
}
