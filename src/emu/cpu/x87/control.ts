import { at, load } from '../../wasm/expression';
import type { SemanticsTable } from '../translation';
import { X87 } from './layout';

export const x87Control: SemanticsTable = {
  Fnstcw: (t) => t.write(0, load(2, at(X87.control))),
  Fnstsw: (t) => t.write(0, load(2, at(X87.status))),
  Fldcw: (t) => t.code.store(2, at(X87.control), t.read(0)),
};
