import type { Address } from '../address';
import type { EntryValueRequest, FrameContext } from '../model/locations';
import type { CallSite } from '../model/program';
import { At, Op } from './constants';
import type { Die } from './die';
import type { Entities } from './entities';
import { spansOf } from './lists';

/** Reads DWARF 5's entry, or the GNU one that it came from. */
export function makeCallSite(die: Die, entities: Entities): CallSite | undefined {
  const address = die.address(At.callReturnPc) ?? die.address(At.lowPc) ?? die.address(At.callPc);
  if (address === undefined) return undefined;
  const callee = (): Die | undefined => die.reference(At.callOrigin) ?? die.reference(At.abstractOrigin);
  const computeEither = (holder: Die, name: number, gnuName: number, caller: FrameContext): bigint | undefined =>
    entities.compute(holder, holder.has(name) ? name : gnuName, caller);
  return {
    returnAddress: entities.file.toRunTime(address),
    tailCall: die.has(At.callTailCall) || die.has(At.gnuTailCall),
    get calleeName(): string | undefined {
      return callee()?.linkageName ?? callee()?.name;
    },
    target(caller): Address | undefined {
      const direct = callee();
      if (!direct) return computeEither(die, At.callTarget, At.gnuCallSiteTarget, caller);
      return spansOf(direct).length > 0 ? entities.function(direct).entry : undefined;
    },
    argument(request, caller): bigint | undefined {
      const parameter = die.children.find((child) => answers(child, request));
      if (!parameter) return undefined;
      return request.kind === 'register' && request.dereferenced
        ? computeEither(parameter, At.callDataValue, At.gnuCallSiteDataValue, caller)
        : computeEither(parameter, At.callValue, At.gnuCallSiteValue, caller);
    },
  };
}

function answers(parameter: Die, request: EntryValueRequest): boolean {
  if (request.kind === 'parameter') {
    return (parameter.reference(At.callParameter) ?? parameter.reference(At.abstractOrigin))?.offset === request.id;
  }
  const code = parameter.block(At.location);
  if (!code || code.atEnd) return false;
  const op = code.u8();
  return (op === Op.regx ? code.uleb() : op - Op.reg0) === request.register && code.atEnd;
}
