import * as l10n from '@vscode/l10n';
import { EventKind, LaneState } from '../../coroutines/log/events';
import { visible } from '../svg';
import type { Layout } from './layout';
import { formatCount, formatTime, stateText } from './model';

/** Mermaid refuses more than 50,000 characters. */
const LONGEST_BODY = 24_000;
const MOST_PARTICIPANTS = 40;
const LONGEST_TEXT = 60;

/** Mermaid gives meaning to most punctuation, so all but the plainest is written as a numbered entity. */
function escaped(content: string): string {
  const characters = [...visible(content)];
  const short =
    characters.length > LONGEST_TEXT ? `${characters.slice(0, LONGEST_TEXT).join('')}…` : characters.join('');
  return short.replace(/[^\p{L}\p{N} _.,()…]/gu, (character) => `#${character.codePointAt(0)};`);
}

/** A sequence diagram of a part of the run, as much from its start as Mermaid can show. */
export function toMermaid({ timeline, column, range }: Layout): string {
  const { table } = timeline;
  const { kind, state, thread, other, current, time, order } = table;
  const participants = new Set<number>();
  const named = (id: number): string => (participants.add(id), `t${id}`);
  const active = new Set<number>();
  const lines: string[] = [];
  const note = (id: number, content: string): number => lines.push(`Note over ${named(id)}: ${escaped(content)}`);
  const activate = (id: number): void => {
    if (!active.has(id)) lines.push(`activate ${named(id)}`);
    active.add(id);
  };
  const last = Math.min(table.indexAt(column, range[1]), table.length - 2);
  let event = table.indexAt(column, range[0]);
  if (column[event] < range[0]) activate(current[event++]);
  else if (kind[event] !== EventKind.switched) activate(current[event]);
  for (let size = 0; event <= last && size < LONGEST_BODY && participants.size < MOST_PARTICIPANTS; event++) {
    const [id, written] = [thread[event], lines.length];
    const content = timeline.textOf(event)?.trim();
    if (kind[event] === EventKind.switched) {
      const label = l10n.t('switch {0} at {1}', order[event], formatTime(time[event], 5));
      lines.push(`${named(other[event])}->>${named(id)}: ${escaped(label)}`);
      if (active.delete(other[event])) lines.push(`deactivate ${named(other[event])}`);
      activate(id);
      if (state[event] === LaneState.sleeping) note(other[event], stateText('sleeping'));
    } else if (kind[event] === EventKind.scheduled) activate(id);
    else if (kind[event] === EventKind.created && state[event] === LaneState.new && time[event] > time[0]) {
      lines.push(`${named(current[event])}-->>${named(id)}: ${escaped(l10n.t('creates'))}`);
    } else if (kind[event] === EventKind.finished) note(id, stateText('finished'));
    else if (kind[event] === EventKind.changed && state[event] === LaneState.sleeping) note(id, stateText('sleeping'));
    else if (kind[event] === EventKind.output && content) note(id, l10n.t('prints {0}', content));
    else if (kind[event] === EventKind.finding && content) note(id, content);
    for (const line of lines.slice(written)) size += line.length + 5;
  }
  for (const id of active) lines.push(`deactivate ${named(id)}`);
  const left = table.kind.subarray(event, last + 1).reduce((sum, one) => sum + Number(one === EventKind.switched), 0);
  if (event <= last) note(current[event - 1], l10n.t('and {0} more switches', formatCount(left)));
  const heads = [...participants]
    .sort((a, b) => a - b)
    .map((id) => `participant t${id} as ${escaped(timeline.title(id))}`);
  return `${['sequenceDiagram', ...heads, ...lines].join('\n    ')}\n`;
}
