import * as vscode from 'vscode';

interface CodePlace {
  file: string;
  line?: number;
}

/** The parts of the adapter's event that Problems shows. */
interface Finding {
  id: string;
  severity: keyof typeof SEVERITIES;
  place: CodePlace;
  message: string;
  fix: string;
  related: { place: CodePlace; message: string }[];
}

const SEVERITIES = {
  error: vscode.DiagnosticSeverity.Error,
  warning: vscode.DiagnosticSeverity.Warning,
  note: vscode.DiagnosticSeverity.Information,
};

/** VS Code clips the range to the line. */
function locationOf({ file, line = 1 }: CodePlace): vscode.Location {
  return new vscode.Location(vscode.Uri.file(file), new vscode.Range(line - 1, 0, line - 1, 1000));
}

function show(problems: vscode.DiagnosticCollection, { id, severity, place, message, fix, related }: Finding): void {
  const { uri, range } = locationOf(place);
  const problem = new vscode.Diagnostic(range, `${message} ${fix}`, SEVERITIES[severity]);
  problem.source = 'Coroscope';
  problem.code = id;
  problem.relatedInformation = related.map(
    (other) => new vscode.DiagnosticRelatedInformation(locationOf(other.place), other.message),
  );
  // Going back in time and on again meets the same finding.
  const others = problems.get(uri)?.filter((other) => other.message !== problem.message) ?? [];
  problems.set(uri, [...others, problem]);
}

/** Keeps the findings of the latest run in Problems, where they stay after it has ended. */
export function showFindingsInProblems(debugType: string): vscode.Disposable {
  const problems = vscode.languages.createDiagnosticCollection('coroscope-checks');
  const tracker: vscode.DebugAdapterTracker = {
    onWillReceiveMessage: ({ command }: { command?: string }) => {
      if (command === 'launch' || command === 'restart') problems.clear();
    },
    onDidSendMessage: ({ event, body }: { event?: string; body?: Finding }) => {
      if (event === 'coroscope/finding' && body) show(problems, body);
    },
  };
  const factory = { createDebugAdapterTracker: (): vscode.DebugAdapterTracker => tracker };
  return vscode.Disposable.from(problems, vscode.debug.registerDebugAdapterTrackerFactory(debugType, factory));
}
