import * as l10n from '@vscode/l10n';
import type { Session } from '../api';
import { DebuggerError } from '../errors';
import type { Client } from './client';
import type { Connection } from './connection';
import type { Handlers } from './protocol';
import type { References } from './references';
import { threadOf } from './stack';

interface Services {
  readonly session: Session;
  readonly client: Client;
  readonly connection: Connection;
  readonly references: References;
}

/** For the Timeline and Stacks panels. Spread these after `ending`, whose requests they pass on. */
export function pictureHandlers({ session, client, connection, references }: Services, ending: Handlers): Handlers {
  /** A panel can be opened after the session is over, when there is no adapter to ask. */
  const leaveTimeline = (): void => {
    if (client.features.clientID !== 'vscode' || !session.pictures) return;
    connection.send('coroscope/timeline', session.pictures.timeline(session.settings.program, true));
  };
  session.on('output', (_, bytes) => session.pictures?.recorder.output(bytes));
  session.on('finding', ({ message }) => session.pictures?.recorder.finding(message));
  session.on('exited', leaveTimeline);

  return {
    'coroscope/timeline': () => {
      if (!session.pictures) throw new DebuggerError(l10n.t('The program is not being run.'));
      return session.pictures.timeline(session.settings.program, session.state === 'exited');
    },
    'coroscope/stacks': () => {
      if (session.state !== 'stopped' || !session.pictures)
        throw new DebuggerError(l10n.t('The program is not stopped.'));
      return session.pictures.stacks();
    },
    'coroscope/selectFrame': ({ threadId, level }) => {
      const frames = threadOf(session, threadId).frames(0, level + 1);
      const frameIds = frames.map((frame) => references.addFrame(threadId, frame.level));
      connection.send('coroscope/select', { threadId, frameIds });
    },
    terminate: (args) => {
      if (session.state !== 'exited') leaveTimeline();
      return ending.terminate?.(args);
    },
    disconnect: (args) => {
      if (session.state !== 'exited') leaveTimeline();
      return ending.disconnect?.(args);
    },
  };
}
