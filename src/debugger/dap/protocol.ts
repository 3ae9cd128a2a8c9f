import type { DebugProtocol as Dap } from '@vscode/debugprotocol';
import type { Finding } from '../../coroutines/checks/types';
import type { TimelineData } from '../../coroutines/log/events';
import type { StackMoment } from '../../coroutines/stack-picture';
import type { Destination } from '../api';

/** The protocol's declarations do not tie a command's name to its types, so these two tables do. */
/** A last write is to a row of a container, or else to an expression. Without `frameId`, in the selected frame. */
export type TravelArguments =
  | Exclude<Destination, { to: 'lastWrite' }>
  | { to: 'lastWrite'; variablesReference?: number; name: string; frameId?: number };

interface Requests {
  initialize: [Dap.InitializeRequestArguments, Dap.InitializeResponse];
  launch: [Dap.LaunchRequestArguments, void];
  attach: [Dap.AttachRequestArguments, void];
  configurationDone: [Dap.ConfigurationDoneArguments, void];
  restart: [Dap.RestartArguments, void];
  terminate: [Dap.TerminateArguments, void];
  disconnect: [Dap.DisconnectArguments, void];

  setBreakpoints: [Dap.SetBreakpointsArguments, Dap.SetBreakpointsResponse];
  setFunctionBreakpoints: [Dap.SetFunctionBreakpointsArguments, Dap.SetFunctionBreakpointsResponse];
  setInstructionBreakpoints: [Dap.SetInstructionBreakpointsArguments, Dap.SetInstructionBreakpointsResponse];
  setExceptionBreakpoints: [Dap.SetExceptionBreakpointsArguments, Dap.SetExceptionBreakpointsResponse];
  setDataBreakpoints: [Dap.SetDataBreakpointsArguments, Dap.SetDataBreakpointsResponse];
  dataBreakpointInfo: [Dap.DataBreakpointInfoArguments, Dap.DataBreakpointInfoResponse];
  breakpointLocations: [Dap.BreakpointLocationsArguments, Dap.BreakpointLocationsResponse];

  continue: [Dap.ContinueArguments, Dap.ContinueResponse];
  next: [Dap.NextArguments, void];
  stepIn: [Dap.StepInArguments, void];
  stepOut: [Dap.StepOutArguments, void];
  stepBack: [Dap.StepBackArguments, Dap.StepBackResponse];
  reverseContinue: [Dap.ReverseContinueArguments, Dap.ReverseContinueResponse];
  cancel: [Dap.CancelArguments, Dap.CancelResponse];
  pause: [Dap.PauseArguments, void];
  exceptionInfo: [Dap.ExceptionInfoArguments, Dap.ExceptionInfoResponse];

  threads: [unknown, Dap.ThreadsResponse];
  stackTrace: [Dap.StackTraceArguments, Dap.StackTraceResponse];
  scopes: [Dap.ScopesArguments, Dap.ScopesResponse];
  variables: [Dap.VariablesArguments, Dap.VariablesResponse];
  setVariable: [Dap.SetVariableArguments, Dap.SetVariableResponse];
  setExpression: [Dap.SetExpressionArguments, Dap.SetExpressionResponse];
  evaluate: [Dap.EvaluateArguments, Dap.EvaluateResponse];
  completions: [Dap.CompletionsArguments, Dap.CompletionsResponse];

  disassemble: [Dap.DisassembleArguments, Dap.DisassembleResponse];
  readMemory: [Dap.ReadMemoryArguments, Dap.ReadMemoryResponse];
  writeMemory: [Dap.WriteMemoryArguments, Dap.WriteMemoryResponse];
  modules: [Dap.ModulesArguments, Dap.ModulesResponse];
  loadedSources: [Dap.LoadedSourcesArguments, Dap.LoadedSourcesResponse];
  source: [Dap.SourceArguments, Dap.SourceResponse];

  /** Goes to another time. A `stopped` event follows. */
  'coroscope/travel': [TravelArguments, void];
  /** Asks for a `stopped` event, which is the only thing that makes VS Code select a thread. */
  'coroscope/revealThread': [{ threadId: number }, void];
  /** The frame that the client has come to in following the console, and that the user has not picked. */
  'coroscope/selected': [{ frameId: number }, void];
  'coroscope/timeline': [unknown, { body: TimelineData } & Dap.Response];
  'coroscope/stacks': [unknown, { body: StackMoment } & Dap.Response];
  /** Asks for a `coroscope/select` event. */
  'coroscope/selectFrame': [{ threadId: number; level: number }, void];
}

export interface Events {
  initialized: undefined;
  terminated: undefined;
  process: Dap.ProcessEvent['body'];
  continued: Dap.ContinuedEvent['body'];
  stopped: Dap.StoppedEvent['body'];
  exited: Dap.ExitedEvent['body'];
  thread: Dap.ThreadEvent['body'];
  output: Dap.OutputEvent['body'];
  breakpoint: Dap.BreakpointEvent['body'];
  module: Dap.ModuleEvent['body'];
  invalidated: Dap.InvalidatedEvent['body'];
  progressStart: Dap.ProgressStartEvent['body'];
  progressUpdate: Dap.ProgressUpdateEvent['body'];
  progressEnd: Dap.ProgressEndEvent['body'];
  /** Our own: the program waits for input in the client's terminal. */
  'coroscope/inputWanted': undefined;
  /** Our own: a check has found something. */
  'coroscope/finding': Finding;
  /** The whole run, as it ends. */
  'coroscope/timeline': TimelineData;
  /** The console has set a watchpoint or catchpoint. A function breakpoint of this name stands for it. */
  'coroscope/listBreakpoint': { name: string };
  /** The console has selected the last of these frames, which are the thread's from the innermost on. */
  'coroscope/select': { threadId: number; frameIds: number[] };
}

type Body<Response> = Response extends Dap.Response ? Response['body'] : void;

export type Handlers = {
  readonly [Command in keyof Requests]?: (
    args: Requests[Command][0],
  ) => Body<Requests[Command][1]> | Promise<Body<Requests[Command][1]>>;
};
