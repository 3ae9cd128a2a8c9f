import type { StructType } from '../../../binary/model/types';
import { recovering } from '../errors';
import type { Value } from '../value';
import { associativeViewers } from './associative';
import { callableViewers } from './callables';
import { chronoViewers } from './chrono';
import { iteratorViewers } from './iterators';
import { sequenceViewers } from './sequences';
import { stringViewers } from './strings';
import type { LibraryView } from './view';
import { wrapperViewers } from './wrappers';

const viewers = new Map(
  Object.entries({
    ...stringViewers,
    ...sequenceViewers,
    ...associativeViewers,
    ...iteratorViewers,
    ...wrapperViewers,
    ...callableViewers,
    ...chronoViewers,
  }),
);

const TEMPLATE = /^(?:std|__gnu_cxx)::(?:__\w+::)*((?:chrono::)?\w+)</;
const templateNames = new WeakMap<StructType, string>();

/** `vector` for any `std::vector<T>`, but not for a class nested in one. Empty for anything else. */
function templateName(type: StructType): string {
  let name = templateNames.get(type);
  if (name === undefined) {
    const qualified = type.qualifiedName ?? '';
    const isOutermost = qualified.indexOf('<') >= qualified.length - (type.name?.length ?? 0);
    templateNames.set(type, (name = (isOutermost && TEMPLATE.exec(qualified)?.[1]) || ''));
  }
  return name;
}

/** Undefined unless it is a known type of libstdc++ or libc++, with the members expected, that can be read. */
export function libraryView(value: Value): LibraryView | undefined {
  const { plain, location, context } = value;
  if (plain.kind !== 'struct') return undefined;
  const template = templateName(plain);
  const viewer = viewers.get(template);
  if (!viewer || value.absence || (plain.incomplete && template !== 'basic_string')) return undefined;
  if (location.kind === 'memory' && !context.readMemory(location.address, 1)) return undefined;
  const name = `std::${template}`;
  return recovering(
    () => viewer(value, name, libraryView),
    (failure) => {
      if (/^There is no member|template arguments$/.test(failure)) return undefined;
      const isLost = /optimized out|not located in memory/.test(failure);
      return { heading: isLost ? '<optimized out>' : `<${name.replace('basic_', '')}: ${failure}>`, failure };
    },
  );
}
