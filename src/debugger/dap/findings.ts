import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import { detailsOf, whereIs } from '../../coroutines/checks/text';
import type { Finding } from '../../coroutines/checks/types';
import { pathsFrom } from '../finding-text';

/** An error of the checks, as the client shows an exception. Whole paths in the details become links. */
export function exceptionOfFinding(
  finding: Finding,
  folder: string | undefined,
): { id: string; text: string; details: Dap.ExceptionDetails } {
  const { id, place, message } = finding;
  const stackTrace = detailsOf(finding, (file) => file).join('\n');
  const text = `${whereIs(place, pathsFrom(folder))}: ${message}`;
  return { id, text, details: { message, typeName: id, stackTrace } };
}
