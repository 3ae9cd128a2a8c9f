import { readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import path from 'node:path';

export const HISTORY_SIZE = 1000;

function historyFile(): string {
  return process.env.COROSCOPE_HISTORY || path.join(homedir(), '.coroscope_history');
}

/** The latest first, as readline keeps it. */
export function loadHistory(): string[] {
  try {
    return readFileSync(historyFile(), 'utf8').split('\n').filter(Boolean).reverse();
  } catch {
    return [];
  }
}

export function saveHistory(history: readonly string[]): void {
  try {
    writeFileSync(historyFile(), `${history.toReversed().join('\n')}\n`, { mode: 0o600 });
  } catch {
    // A home folder that cannot be written is no reason to stop debugging.
  }
}
