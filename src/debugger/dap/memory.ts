import path from 'node:path';
import * as l10n from '@vscode/l10n';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { hex } from '../../binary/address';
import type { Instruction, LoadedModule, Session } from '../api';
import { bytesText, symbolText } from '../console/code-text';
import { DebuggerError } from '../errors';
import { addressOf, type Client } from './client';
import type { Handlers } from './protocol';
import type { References } from './references';

const MOST_BYTES = 1 << 24;
const MOST_INSTRUCTIONS = 1 << 16;
const PAGE = 4096n;

export function describeModule({ path: file, start, end, hasDebugInfo }: LoadedModule): Dap.Module {
  const symbolStatus = hasDebugInfo ? l10n.t('Symbols loaded.') : l10n.t('No debug information.');
  return { id: file, name: path.basename(file), path: file, addressRange: `${hex(start)}-${hex(end)}`, symbolStatus };
}

/** The Disassembly, Memory, Modules and Loaded Scripts views. */
export function memoryHandlers(session: Session, client: Client, references: References): Handlers {
  const describe = (instruction: Instruction): Dap.DisassembledInstruction => {
    const { address, bytes, text, symbol, source } = instruction;
    return {
      address: hex(address, 16),
      instructionBytes: bytesText(bytes),
      instruction: text,
      symbol: symbol && symbolText(symbol),
      location: source?.exists ? client.toSource(source) : undefined,
      line: source?.exists ? client.toLine(source.line) : undefined,
      presentationHint: bytes.length === 0 ? 'invalid' : undefined,
    };
  };

  return {
    disassemble: ({ memoryReference, offset, instructionOffset = 0, instructionCount }) => {
      if (!(Math.max(instructionCount, Math.abs(instructionOffset)) <= MOST_INSTRUCTIONS)) {
        throw new DebuggerError(`Ask for at most ${MOST_INSTRUCTIONS} instructions at a time.`);
      }
      const found = session.disassemble(addressOf(memoryReference, offset), instructionCount, instructionOffset);
      return { instructions: found.map(describe) };
    },

    readMemory: ({ memoryReference, offset, count }) => {
      const address = addressOf(memoryReference, offset);
      const length = Math.max(0, Math.min(count, MOST_BYTES));
      const bytes = session.readMemory(address, length, references.focusedFrame);
      // The client skips the unreadable bytes and asks again, so they end where the next readable page starts.
      const end = address + BigInt(length);
      const gap = address + BigInt(bytes.length);
      let next = gap;
      while (next < end && session.readMemory(next, 1).length === 0) next += PAGE - (next % PAGE);
      const unreadableBytes = Number((next < end ? next : end) - gap) || undefined;
      return { address: hex(address), data: Buffer.from(bytes).toString('base64'), unreadableBytes };
    },

    writeMemory: ({ memoryReference, offset, data }) => {
      const bytes = Buffer.from(data, 'base64');
      session.writeMemory(addressOf(memoryReference, offset), bytes, references.focusedFrame);
      return { bytesWritten: bytes.length };
    },

    modules: ({ startModule = 0, moduleCount }) => {
      const { modules } = session;
      const page = modules.slice(startModule, moduleCount ? startModule + moduleCount : undefined);
      return { modules: page.map(describeModule), totalModules: modules.length };
    },

    loadedSources: () => ({
      sources: session.sourceFiles.map((file) => client.toSource({ path: file, exists: true })),
    }),

    source: ({ source }) => {
      throw new DebuggerError(
        l10n.t(
          '{0} is not on this machine. If it has moved, set "sourceFileMap". ',
          source?.path ?? l10n.t('That source file'),
        ) + l10n.t('"Open Disassembly View" in the Call Stack shows the instructions.'),
      );
    },
  };
}
