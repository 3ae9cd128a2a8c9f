import { serveAdapter } from '../debugger/dap';
import { terminationSignal } from './termination';

export async function dap(): Promise<void> {
  await serveAdapter({
    input: process.stdin,
    output: process.stdout,
    relayCommand: [process.execPath, process.argv[1], 'relay'],
    cancelled: terminationSignal('SIGINT'),
  });
  await new Promise((resolve) => process.stdout.write('', resolve));
}
