import * as l10n from '@vscode/l10n';
import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import type { BreakpointOptions, BreakpointTarget, CaughtEvent, Session } from '../api';
import { parseLocation } from '../console/locations';
import { DebuggerError } from '../errors';
import { type BreakpointSets, lineKey, sourceSet, type Wanted } from './breakpoint-sets';
import { addressOf, type Client } from './client';
import type { DataPlaces } from './data-places';
import { targetOfCommand } from './listed-commands';
import type { Handlers } from './protocol';
import type { References } from './references';

const FILTERS: Record<CaughtEvent, [label: string, description: string]> = {
  'coroutine-start': [l10n.t('Coroutine start'), l10n.t('Stop at the first instruction of each coroutine.')],
  'coroutine-switch': [l10n.t('Coroutine switch'), l10n.t('Stop each time control passes to another coroutine.')],
  'coroutine-finish': [l10n.t('Coroutine finish'), l10n.t('Stop when a coroutine has finished.')],
  throw: ['C++ throw', l10n.t('Stop where an exception is thrown.')],
  catch: ['C++ catch', l10n.t('Stop where an exception is caught.')],
  signal: [l10n.t('Signals'), l10n.t('Stop at every signal. One that would end the program always stops it.')],
};

export const exceptionBreakpointFilters = Object.entries(FILTERS).map(
  ([filter, [label, description]]): Dap.ExceptionBreakpointsFilter => ({
    filter,
    label,
    description,
    supportsCondition: true,
    conditionDescription: l10n.t('An expression, "thread N", or "thread N if EXPRESSION"'),
  }),
);

const THIS_COROUTINE = 'thisCoroutine';

/** A client takes the first as the default. */
export const breakpointModes: Dap.BreakpointMode[] = [
  { mode: 'anyCoroutine', label: l10n.t('In any coroutine'), appliesTo: ['source', 'instruction'] },
  {
    mode: THIS_COROUTINE,
    label: l10n.t('Only in this coroutine'),
    description: l10n.t('The one that is selected in the Call Stack view'),
    appliesTo: ['source', 'instruction'],
  },
];

type Request = Pick<Dap.SourceBreakpoint, 'condition' | 'hitCondition' | 'logMessage' | 'mode'>;

/** A condition may start as the end of gdb's `break` does: `thread 3 if n > 0`. */
function optionsOf({ condition, hitCondition, logMessage, mode }: Request, references: References): BreakpointOptions {
  const [, thread, rest] = /^\s*(?:thread|coroutine)\s+#?(\d+)(?:\s+if\b(.*))?\s*$/s.exec(condition ?? '') ?? [];
  if (thread) return { threadId: Number(thread), condition: rest?.trim(), hitCondition, logMessage };
  const threadId = mode === THIS_COROUTINE ? references.focusedFrame?.thread.id : undefined;
  if (mode === THIS_COROUTINE && threadId === undefined) {
    throw new DebuggerError(
      l10n.t('No coroutine is selected. Choose this mode at a stop, or write the condition "thread N".'),
    );
  }
  return { threadId, condition, hitCondition, logMessage };
}

function eventTarget(filter: string): BreakpointTarget {
  if (!Object.hasOwn(FILTERS, filter)) throw new DebuggerError(`There is no filter named "${filter}".`);
  return { kind: 'event', event: filter as CaughtEvent };
}

export interface BreakpointServices {
  readonly session: Session;
  readonly client: Client;
  readonly references: References;
  readonly sets: BreakpointSets;
  readonly places: DataPlaces;
  /** Resolves once no build is under way, so that an answer says where each breakpoint has bound. */
  settled(): Promise<void>;
}

/** The Breakpoints view. */
export function breakpointHandlers({
  session,
  client,
  references,
  sets,
  places,
  settled,
}: BreakpointServices): Handlers {
  const wanted = (key: string, request: Request, target: () => BreakpointTarget): Wanted => ({
    key,
    details: [
      request.condition,
      request.hitCondition,
      request.logMessage,
      request.mode === THIS_COROUTINE ? 'own' : '',
    ],
    target,
    options: () => optionsOf(request, references),
  });
  const replace = async (set: string, all: Wanted[]): Promise<{ breakpoints: Dap.Breakpoint[] }> => {
    await settled();
    return sets.replace(set, all);
  };

  return {
    setBreakpoints: ({ source, lines = [], breakpoints = lines.map((line) => ({ line })) }) => {
      const file = client.fromSource(source);
      const all = breakpoints.map((request: Dap.SourceBreakpoint) => {
        const line = client.fromLine(request.line);
        const column = request.column === undefined ? undefined : client.fromColumn(request.column);
        return wanted(lineKey(line, column), request, () => ({ kind: 'line', file, line, column }));
      });
      return replace(sourceSet(file), all);
    },

    setFunctionBreakpoints: ({ breakpoints }) => {
      const evaluate = (text: string): bigint => session.inspector.evaluate(text, session.globalContext).toInteger();
      const targetOf = (name: string): BreakpointTarget =>
        targetOfCommand(name, references.focusedFrame, eventTarget) ?? parseLocation(name, { evaluate });
      return replace(
        'functions',
        breakpoints.map((request) => wanted(request.name, request, () => targetOf(request.name))),
      );
    },

    setInstructionBreakpoints: ({ breakpoints }) =>
      replace(
        'instructions',
        breakpoints.map(({ instructionReference, offset = 0, ...request }) =>
          wanted(`${instructionReference} ${offset}`, request, () => ({
            kind: 'instruction',
            address: addressOf(instructionReference, offset),
          })),
        ),
      ),

    setExceptionBreakpoints: ({ filters = [], filterOptions = [] }) =>
      replace(
        'events',
        [...filters.map((filterId) => ({ filterId })), ...filterOptions].map(({ filterId, ...request }) =>
          wanted(filterId, request, () => eventTarget(filterId)),
        ),
      ),

    dataBreakpointInfo: (args) => places.offer(args),

    setDataBreakpoints: ({ breakpoints }) =>
      replace(
        'data',
        breakpoints.map(({ dataId, accessType = 'write', ...request }) =>
          wanted(`${accessType} ${dataId}`, request, () => places.target(dataId, accessType)),
        ),
      ),

    breakpointLocations: async ({ source, line, endLine = line }) => {
      await settled();
      const file = client.fromSource(source);
      const found = session.breakpoints.candidates(file, client.fromLine(line), client.fromLine(endLine));
      return { breakpoints: found.map((at) => ({ line: client.toLine(at.line), column: client.toColumn(at.column) })) };
    },
  };
}
