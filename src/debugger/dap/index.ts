import type { Readable, Writable } from 'node:stream';
import { createSession } from '../session';
import { BreakpointSets } from './breakpoint-sets';
import { breakpointHandlers } from './breakpoints';
import { Client } from './client';
import { Connection } from './connection';
import { DataPlaces } from './data-places';
import { Execution } from './execution';
import { Lifecycle } from './lifecycle';
import { memoryHandlers } from './memory';
import { pictureHandlers } from './pictures';
import { References } from './references';
import { Repl } from './repl';
import { stackHandlers } from './stack';
import { GuestStreams } from './streams';
import { travelHandlers } from './travel';
import { Variables } from './variables';

export interface AdapterOptions {
  readonly input: Readable;
  readonly output: Writable;
  /** Runs `relay`, given the path of a socket as one more argument. */
  readonly relayCommand: readonly string[];
  /** Resolves when the adapter must end, whatever the client is doing. */
  readonly cancelled: Promise<unknown>;
}

/** Serves one debug session. When it settles, the program, any build and any relay have been told to end. */
export async function serveAdapter({ input, output, relayCommand, cancelled }: AdapterOptions): Promise<void> {
  // Breakpoints may come before `launch`, which brings the real settings.
  const session = createSession({ program: '' });
  const connection = new Connection();
  const client = new Client();
  const references = new References(session);
  const variables = new Variables(session, client, references);
  const places = new DataPlaces(session, references, variables);
  const sets = new BreakpointSets(session, client, connection);
  const streams = new GuestStreams(session, connection, relayCommand);
  const execution = new Execution(session, client, connection, places);
  const lifecycle = new Lifecycle(session, client, connection, streams, execution);

  connection.handle({
    ...lifecycle.handlers,
    ...execution.handlers,
    ...variables.handlers,
    ...breakpointHandlers({ session, client, references, sets, places, settled: lifecycle.settled }),
    ...stackHandlers(session, client, references),
    ...pictureHandlers({ session, client, connection, references }, lifecycle.handlers),
    ...travelHandlers({ session, client, connection, references, variables, execution }),
    ...memoryHandlers(session, client, references),
    ...new Repl({ session, client, connection, references, variables, streams, execution, lifecycle }).handlers,
  });
  try {
    await Promise.race([connection.serve(input, output), lifecycle.disconnected, cancelled]);
  } finally {
    lifecycle.dispose();
  }
}
