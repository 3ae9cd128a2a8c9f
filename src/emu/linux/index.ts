export { InputQueue } from './input';
export { launch } from './launch';
export { describeFault, describeUnsupported } from './messages';
export {
  DEFAULT_LIMITS,
  type GuestInput,
  type GuestOutput,
  LaunchError,
  type LaunchOptions,
  type Limits,
} from './options';
export type { GuestProcess } from './process';
export { Signal, signalDescription, signalName } from './signals/names';
