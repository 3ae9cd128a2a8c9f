/** Findings in SARIF 2.1.0, the format that code scanning services read. */
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { version } from '../../../package.json';
import { titleOf } from '../../coroutines/checks/text';
import { CHECK_IDS, type CheckId, type CodePlace, type Finding } from '../../coroutines/checks/types';
import { pathsFrom } from '../../debugger/finding-text';
import type { CheckedRun } from './checked-run';

const ROOT = 'SRCROOT';
const DESCRIPTIONS: Record<CheckId, string> = {
  'register-not-preserved': 'A switch does not bring back a callee-saved register, rsp or the floating-point controls.',
  'stack-misaligned': "A coroutine's first function is entered off the ABI's alignment.",
  'stack-overflow': 'A coroutine passes the end of its stack.',
  'shared-stack-corrupt': "A coroutine's frames on a shared stack are damaged, or are used while they are copied out.",
  'stack-freed': 'A coroutine runs on a stack that was freed.',
  'resume-finished': 'A finished or destroyed coroutine is resumed.',
  'entry-returned': "A coroutine's entry function returns with nowhere to go.",
  'bad-context': 'A switch goes to a context that was never saved or set up.',
  deadlock: 'Every thread waits for another.',
  'never-finished': 'A coroutine has not finished when the program exits.',
};

/** Brackets would start a link, and braces a placeholder. */
function messageOf(text: string): object {
  return { text: text.replace(/[[\]\\]/g, '\\$&').replace(/[{}]/g, '$&$&') };
}

function locationOf({ file, line, function: name }: CodePlace): object {
  const shown = pathsFrom()(file);
  const artifactLocation = path.isAbsolute(shown)
    ? { uri: pathToFileURL(shown).href }
    : { uri: shown.split(path.sep).map(encodeURIComponent).join('/'), uriBaseId: ROOT };
  return {
    physicalLocation: { artifactLocation, region: line === undefined ? undefined : { startLine: line } },
    logicalLocations: name === undefined ? undefined : [{ fullyQualifiedName: name, kind: 'function' }],
  };
}

function resultOf({ id, severity, place, message, fix, thread, related, stacks, count }: Finding): object {
  return {
    ruleId: id,
    ruleIndex: CHECK_IDS.indexOf(id),
    level: severity,
    message: messageOf(`${message} ${fix}`),
    locations: [locationOf(place)],
    relatedLocations: related.map((other, index) => ({
      id: index,
      ...locationOf(other.place),
      message: messageOf(other.message),
    })),
    stacks: stacks.map((stack) => ({
      message: messageOf(titleOf(stack.thread)),
      frames: stack.frames.map((frame) => ({ location: locationOf(frame), threadId: stack.thread.id })),
    })),
    occurrenceCount: count,
    properties: { thread },
  };
}

export function sarifOf({ findings, ending }: CheckedRun, seed: number, notices: readonly string[]): object {
  const rules = CHECK_IDS.map((id) => ({
    id,
    shortDescription: { text: DESCRIPTIONS[id] },
    defaultConfiguration: { level: id === 'never-finished' ? 'note' : 'error' },
  }));
  const toolExecutionNotifications = [
    ...notices.map((text) => ({ level: 'warning', message: messageOf(text) })),
    ...(ending.kind === 'exited' ? [] : [{ level: 'error', message: messageOf(ending.message) }]),
  ];
  const run = {
    tool: { driver: { name: 'Coroscope', version, rules } },
    invocations: [{ executionSuccessful: ending.kind !== 'stopped', toolExecutionNotifications }],
    originalUriBaseIds: { [ROOT]: { uri: pathToFileURL(path.join(process.cwd(), path.sep)).href } },
    results: findings.map(resultOf),
    properties: { seed, ending },
  };
  return { $schema: 'https://json.schemastore.org/sarif-2.1.0.json', version: '2.1.0', runs: [run] };
}
