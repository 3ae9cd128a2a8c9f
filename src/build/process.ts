import { spawn } from 'node:child_process';
import * as l10n from '@vscode/l10n';
import { BuildError } from './errors';

export interface ToolResult {
  succeeded: boolean;
  /** Standard output and standard error together. */
  output: string;
}

export interface ToolOptions {
  cwd: string;
  /** Added to this process's. */
  env?: Record<string, string>;
  signal?: AbortSignal;
}

/** A template error can print without end. The first errors matter, and a linker's verdict comes last. */
const maxOutputBytes = 1 << 20;
const lastBytes = 1 << 16;

export function cancelled(): BuildError {
  return new BuildError('cancelled', l10n.t('Cancelled.'));
}

/** Runs a tool, never through a shell. It has ended by the time that the promise settles. */
export function runTool(tool: string, args: string[], { cwd, env, signal }: ToolOptions): Promise<ToolResult> {
  return new Promise((resolve, reject) => {
    if (signal?.aborted) return reject(cancelled());
    // The driver does not pass a signal on to cc1plus, so a build that can be cancelled gets a process group.
    const grouped = signal !== undefined && process.platform !== 'win32';
    const child = spawn(tool, args, {
      cwd,
      env: { ...process.env, ...env, LC_ALL: 'C' }, // messages are parsed, so they must not be translated
      stdio: ['ignore', 'pipe', 'pipe'],
      detached: grouped,
      windowsHide: true,
    });
    const stop = (): void => {
      if (child.pid === undefined || child.exitCode !== null || child.signalCode !== null) return;
      process.kill(grouped ? -child.pid : child.pid);
    };
    signal?.addEventListener('abort', stop);

    const chunks: Buffer[] = [];
    let bytes = 0;
    let tail = Buffer.alloc(0);
    const collect = (chunk: Buffer): void => {
      if (bytes < maxOutputBytes) chunks.push(chunk);
      else tail = Buffer.concat([tail, chunk]).subarray(-lastBytes);
      bytes += chunk.length;
    };
    child.stdout.on('data', collect);
    child.stderr.on('data', collect);
    child.on('error', (error) =>
      reject(new BuildError('compiler', l10n.t('Cannot start {0}: {1}.', tool, error.message))),
    );
    child.on('close', (status) => {
      signal?.removeEventListener('abort', stop);
      if (signal?.aborted) reject(cancelled());
      else resolve({ succeeded: status === 0, output: Buffer.concat([...chunks, tail]).toString() });
    });
  });
}
