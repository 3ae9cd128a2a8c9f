export { InputQueue } from './input';
export { describeFault, describeUnsupported } from './messages';
export { DEFAULT_LIMITS, type GuestInput, type GuestOutput, LaunchError, type LaunchOptions, type Limits } from './options';
export { Signal, signalDescription, signalName } from './signals/names';
