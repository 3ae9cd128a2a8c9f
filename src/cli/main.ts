import '../localisation';
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { version } from '../../package.json';
import { addCheckOptions, type CheckFlags } from './check/options';
import { addDebugOptions, type DebugFlags, withGdbSpellings } from './debug-options';
import { exitWithError, FAILURE_STATUS } from './errors';
import { addGuestOptions, type GuestFlags } from './options';
import { addSweepOptions, addTimingOptions, type SweepFlags, type TimingFlags } from './timing-options';
import { addTraceOptions, type TraceFlags } from './trace-options';

const program = new Command('coroscope')
  .description('Runs and debugs x86-64 Linux programs in an emulator, and shows each coroutine as a thread.')
  .version(version)
  .enablePositionalOptions()
  .showHelpAfterError('(add --help for usage)')
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : FAILURE_STATUS));

// Each command loads its code only when it is chosen, which keeps start-up short.
addGuestOptions(program.command('run'))
  .description("run a program; its standard streams and exit status are this command's")
  .action(async (target: string, args: string[], flags: GuestFlags) => {
    const { run } = await import('./run');
    process.exit(await run(target, args, flags));
  });

const debugCommand = addDebugOptions(program.command('debug'))
  .description("debug a program in the terminal, with gdb's commands")
  .action(async (target: string, args: string[], flags: DebugFlags) => {
    const { debug } = await import('./debug');
    process.exit(await debug(target, args, flags));
  });

addTimingOptions(program.command('timing'))
  .description('run a program under the timing model, and report its cache misses by line and by coroutine')
  .action(async (target: string, args: string[], flags: TimingFlags) => {
    const { timing } = await import('./timing');
    process.exit(await timing(target, args, flags));
  });

addSweepOptions(program.command('sweep'))
  .description('run a program under the timing model with one argument after another, and plot what it prints')
  .action(async (target: string, args: string[], flags: SweepFlags, command: Command) => {
    const { sweep } = await import('./sweep');
    process.exit(await sweep(target, args, flags, command));
  });

addTraceOptions(program.command('trace'))
  .description('run a program, and draw its timeline or the stacks across one switch')
  .action(async (target: string, args: string[], flags: TraceFlags) => {
    const { trace } = await import('./trace');
    process.exit(await trace(target, args, flags));
  });

addCheckOptions(program.command('check'))
  .description('run a program under the coroutine checks; the status is 1 after an error or a fatal signal')
  .action(async (target: string, args: string[], flags: CheckFlags) => {
    const { check } = await import('./check');
    process.exit(await check(target, args, flags));
  });

program
  .command('dap')
  .description('serve the Debug Adapter Protocol on standard input and output')
  .action(async () => {
    const { dap } = await import('./dap');
    await dap();
    process.exit(0);
  });

program
  .command('lsp')
  .description('serve the Language Server Protocol for assembly on standard input and output')
  .option('--stdio', 'accepted for the editors that pass it')
  .option('--clientProcessId <id>', 'end when this process does')
  .action(() => void createRequire(__filename)('./language-server.js'));

program
  .command('relay <socket>', { hidden: true })
  .description("join this terminal to a debug adapter's program")
  .action(async (socket: string) => {
    const { relay } = await import('../debugger/dap/relay');
    await relay(socket);
    process.exit(0);
  });

program
  .command('new')
  .description('copy an example project; no file is ever replaced')
  .argument('[kind]', 'which example; leave it out to list them')
  .argument('[dir]', 'where to put it (default: a folder named after the kind)')
  .action(async (kind?: string, folder?: string) => {
    const { createProject, describeKinds } = await import('./new');
    if (kind === undefined) console.log(describeKinds());
    else createProject(kind, folder ?? kind);
  });

program
  .command('doctor')
  .description('say which compilers a build would use, or how to get one')
  .option('--install-zig', 'install Zig, a C and C++ compiler for any system, from npm')
  .action(async (flags: { installZig?: boolean }) => {
    const { doctor } = await import('./doctor');
    process.exit(await doctor(flags.installZig === true));
  });

const [name, ...rest] = process.argv.slice(2);
const words = name === 'debug' ? [name, ...withGdbSpellings(debugCommand, rest)] : process.argv.slice(2);
program.parseAsync(words, { from: 'user' }).catch(exitWithError);
