import type { StructType } from '../../../binary/model/types';
import { memberOf } from '../members';
import { defaultLimits } from '../text';
import { scalarText } from '../scalars';
import { familiarName, typeName } from '../type-names';
import { isIntegral } from '../types';
import type { Value } from '../value';
import { templateType, type Viewer } from './view';

const UNITS: Record<string, string> = {
  '1/1000000000000': 'ps',
  '1/1000000000': 'ns',
  '1/1000000': 'us',
  '1/1000': 'ms',
  '1/1': 's',
  '60/1': 'min',
  '3600/1': 'h',
  '86400/1': 'd',
};

/** The last moment of the year 9999. */
const LATEST_SECOND = 253_402_300_799n;

function onlyMember(object: Value): Value {
  return memberOf(object, (object.plain as StructType).members[0]);
}

/** In seconds, as a fraction. It is read from the name, since `std::ratio` is often only declared. */
function period(duration: Value): [bigint, bigint] {
  const [, above = '1', below = '1'] =
    /ratio<(\d+)\w*(?:, (\d+)\w*)?>/.exec((duration.plain as StructType).name!) ?? [];
  return [BigInt(above), BigInt(below)];
}

function durationText(duration: Value): string {
  const [above, below] = period(duration);
  const unit = UNITS[`${above}/${below}`] ?? `[${above}${below === 1n ? '' : `/${below}`}]s`;
  return scalarText(onlyMember(duration), defaultLimits) + unit;
}

const duration: Viewer = (object, name) => {
  if (!(object.plain as StructType).members.length) return undefined;
  const count = onlyMember(object);
  return { heading: `${name} = { ${durationText(object)} }`, methods: { count: () => count } };
};

const timePoint: Viewer = (object) => {
  if (!(object.plain as StructType).members.length) return undefined;
  const elapsed = onlyMember(object);
  const methods = { time_since_epoch: () => elapsed };
  const clock = familiarName(typeName(templateType(object.type, 0), 'c++')).replace('_V2::', '');
  if (!clock.endsWith('::system_clock'))
    return { heading: `${clock} time_point = { ${durationText(elapsed)} }`, methods };
  const [above, below] = period(elapsed);
  const count = onlyMember(elapsed);
  const seconds = isIntegral(count.type) ? (count.integer() * above) / below : -1n;
  const isDate = seconds >= 0n && seconds <= LATEST_SECOND;
  const date = isDate ? ` [${new Date(Number(seconds) * 1000).toISOString().slice(0, 19).replace('T', ' ')}]` : '';
  return { heading: `std::chrono::sys_time = { ${durationText(elapsed)}${date} }`, methods };
};

export const chronoViewers: Record<string, Viewer> = { 'chrono::duration': duration, 'chrono::time_point': timePoint };
