/** Gives `l10n.t` the editor's language. It is imported first, so that text in constants is translated too. */
import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';

if (vscode.l10n.bundle) l10n.config({ contents: vscode.l10n.bundle });

/** For a process that runs `coroscope` on VS Code's own Node, so that the user needs no other. */
export const commandEnvironment = { ELECTRON_RUN_AS_NODE: '1', COROSCOPE_LANGUAGE: vscode.env.language };
