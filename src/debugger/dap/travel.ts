import * as l10n from '@vscode/l10n';
import type { Destination, Session } from '../api';
import type { Client } from './client';
import type { Connection } from './connection';
import type { Execution } from './execution';
import type { Handlers, TravelArguments } from './protocol';
import type { References } from './references';
import { REMARK_THREAD_ID, threadOf } from './stack';
import type { Variables } from './variables';

interface Services {
  readonly session: Session;
  readonly client: Client;
  readonly connection: Connection;
  readonly references: References;
  readonly variables: Variables;
  readonly execution: Execution;
}

function destinationOf(args: TravelArguments, { session, references, variables }: Services): Destination {
  if (args.to === 'suspension' || args.to === 'creation') {
    return { to: args.to, threadId: args.threadId ?? references.focusedFrame?.thread.id };
  }
  if (args.to !== 'lastWrite') return args;
  const { variablesReference, name } = args;
  const frameId = variablesReference ? references.container(variablesReference).frameId : args.frameId;
  const frame = frameId === undefined ? references.focusedFrame : references.frame(frameId);
  const item = variablesReference
    ? variables.child(variablesReference, name)()
    : session.inspector.evaluate(String(name), frame?.context ?? session.globalContext, { readOnly: true });
  return { to: 'lastWrite', item, frame };
}

/** Step Back, Reverse Continue and the commands that go to a time, with the progress of a long search. */
export function travelHandlers(services: Services): Handlers {
  const { session, client, connection, execution } = services;
  let journeys = 0;
  let progressId: string | undefined;
  session.on('travelling', (fraction) => {
    if (!client.features.supportsProgressReporting) return;
    if (fraction === undefined) {
      if (progressId) connection.send('progressEnd', { progressId });
      progressId = undefined;
      return;
    }
    const percentage = Math.floor(100 * fraction);
    if (progressId) return connection.send('progressUpdate', { progressId, percentage });
    progressId = `travel ${++journeys}`;
    const title = l10n.t('Replaying the history');
    connection.send('progressStart', { progressId, title, percentage, cancellable: true });
  });

  return {
    stepBack: ({ threadId, granularity }) => {
      const frame = threadId === REMARK_THREAD_ID ? undefined : threadOf(session, threadId).frame(0);
      execution.move(() => session.stepBack(granularity === 'instruction' ? 'stepi' : 'next', frame));
    },

    reverseContinue: () => execution.move(() => session.reverseContinue()),

    // The client does not know that this request moves the program, so it gets a `continued` event.
    'coroscope/travel': (args) => void session.travel(destinationOf(args, services)),

    // Requests are answered at once, so only a journey is left to cancel.
    cancel: (args) => {
      if (progressId !== undefined && args.progressId === progressId) session.pause();
    },
  };
}
