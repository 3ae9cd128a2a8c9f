import path from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import * as l10n from '@vscode/l10n';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import type { Address } from '../../binary/address';
import type { SourceLocation } from '../api';
import { DebuggerError } from '../errors';

/** What the client can do, and how it writes places. The core counts lines and columns from 1. */
export class Client {
  features: Partial<Dap.InitializeRequestArguments> = {};

  toLine(line: number): number {
    return this.features.linesStartAt1 === false ? line - 1 : line;
  }

  fromLine(line: number): number {
    return line + 1 - this.toLine(1);
  }

  /** A column that is not known becomes the first. */
  toColumn(column: number): number {
    return Math.max(column, 1) - (this.features.columnsStartAt1 === false ? 1 : 0);
  }

  fromColumn(column: number): number {
    return column + 1 - this.toColumn(1);
  }

  toSource({ path: file, exists }: Pick<SourceLocation, 'path' | 'exists'>): Dap.Source {
    const shown = this.features.pathFormat === 'uri' ? pathToFileURL(file).href : file;
    const source = { name: path.basename(file), path: shown };
    return exists ? source : { ...source, presentationHint: 'deemphasize', origin: l10n.t('not on this machine') };
  }

  fromSource(source: Dap.Source | undefined): string {
    const file = source?.path ?? source?.name;
    if (typeof file !== 'string') throw new DebuggerError('The request names no source file.');
    return file.startsWith('file://') ? fileURLToPath(file) : file;
  }
}

export function addressOf(reference: string, offset = 0): Address {
  if (!/^(0x[\da-f]+|\d+)$/i.test(reference)) throw new DebuggerError(`"${reference}" is not an address.`);
  return BigInt.asUintN(64, BigInt(reference) + BigInt(offset));
}
