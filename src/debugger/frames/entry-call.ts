import { toBytes } from '../../binary/bytes';
import type { FunctionInfo, Variable } from '../../binary/model/program';
import { stripped, type Type } from '../../binary/model/types';
import type { EntryCall } from '../../coroutines/types';
import { isReturnedInMemory } from '../values/return-value';

function takesOneRegister(type: Type): boolean {
  const bare = stripped(type);
  const isInteger = bare.kind === 'base' && bare.size <= 8 && !['float', 'complex'].includes(bare.encoding);
  return isInteger || ['pointer', 'reference', 'enum'].includes(bare.kind);
}

/** The leading parameters that each arrive in one general register, with their values where those are known. */
export function entryArguments(info: FunctionInfo, entry: EntryCall): { parameter: Variable; bits?: bigint }[] {
  const end = info.parameters.findIndex(({ type }) => !takesOneRegister(type));
  const leading = end < 0 ? info.parameters : info.parameters.slice(0, end);
  const hidden = isReturnedInMemory(info.type.returns) ? 1 : 0;
  return leading.map((parameter, index) => ({ parameter, bits: entry.arguments[hidden + index] }));
}

/** The function before it is called: it has no locals yet, and only the arguments that are known. */
export function beforeCall(info: FunctionInfo, entry: EntryCall): FunctionInfo {
  const parameters = entryArguments(info, entry).flatMap(({ parameter, bits }): Variable[] => {
    if (bits === undefined) return [];
    const locate: Variable['locate'] = () => ({ kind: 'value', bytes: toBytes(bits, 8) });
    return [Object.create(parameter, { locate: { value: locate } })];
  });
  return Object.create(info, { parameters: { value: parameters }, blocksAt: { value: () => [] } });
}
