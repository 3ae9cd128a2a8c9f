import { randomBytes } from 'node:crypto';
import * as l10n from '@vscode/l10n';
import * as vscode from 'vscode';
import type { ExportFormat, FromPanel, PanelKind, ToPanel } from '../views/messages';
import { pageHtml } from '../views/page';

const FORMAT_NAMES: Record<ExportFormat, string> = { svg: 'SVG', png: 'PNG', mmd: 'Mermaid' };

export interface PanelListener {
  /** The panel has come into view, and wants the latest picture. */
  shown(): void;
  travel(count: number): void;
  select(frame: { threadId: number; level: number }): void;
  closed(): void;
}

function isPictureTab({ input }: vscode.Tab): boolean {
  return input instanceof vscode.TabInputWebview && input.viewType.includes('coroscope.');
}

/** One webview, and what it asks of the editor. */
export class PicturePanel {
  readonly view: vscode.WebviewPanel;
  private isReady = false;

  constructor(
    private readonly kind: PanelKind,
    extension: vscode.Uri,
    private readonly listener: PanelListener,
  ) {
    const folder = vscode.Uri.joinPath(extension, 'dist', 'webview');
    const title = kind === 'timeline' ? l10n.t('Timeline') : l10n.t('Stacks');
    const column = vscode.window.tabGroups.all.find(({ tabs }) => tabs.some(isPictureTab))?.viewColumn;
    const options = { enableScripts: true, retainContextWhenHidden: true, localResourceRoots: [folder] };
    const view = (this.view = vscode.window.createWebviewPanel(
      `coroscope.${kind}`,
      title,
      column ?? vscode.ViewColumn.Beside,
      options,
    ));
    view.webview.onDidReceiveMessage((message: FromPanel) =>
      this.receive(message).catch((error: Error) => vscode.window.showErrorMessage(error.message)),
    );
    let wasVisible = true;
    view.onDidChangeViewState(() => {
      if (!wasVisible && this.isShown) listener.shown();
      wasVisible = view.visible;
    });
    view.onDidDispose(() => {
      this.isReady = false;
      listener.closed();
    });
    view.webview.html = pageHtml({
      kind,
      script: view.webview.asWebviewUri(vscode.Uri.joinPath(folder, 'main.js')).toString(),
      nonce: randomBytes(16).toString('hex'),
      language: vscode.env.language,
      translations: vscode.l10n.bundle,
    });
  }

  get isShown(): boolean {
    return this.isReady && this.view.visible;
  }

  post(message: ToPanel): void {
    if (this.isReady) void this.view.webview.postMessage(message);
  }

  private async receive(message: FromPanel): Promise<void> {
    switch (message.type) {
      case 'ready':
        this.isReady = true;
        this.listener.shown();
        return this.lockGroup();
      case 'travel':
        return this.listener.travel(message.count);
      case 'open':
        await this.open(message.path, message.line);
        return message.frame && this.listener.select(message.frame);
      case 'save':
        return this.save(message.format, Buffer.from(message.content, message.format === 'png' ? 'base64' : 'utf8'));
    }
  }

  /** Otherwise the source of the next stop would open on top of the picture. */
  private async lockGroup(): Promise<void> {
    const { activeTabGroup, all } = vscode.window.tabGroups;
    const isOurs = this.view.active && all.length > 1 && activeTabGroup.tabs.every(isPictureTab);
    if (isOurs) await vscode.commands.executeCommand('workbench.action.lockEditorGroup');
  }

  private async open(file: string, line: number): Promise<void> {
    const other = vscode.window.tabGroups.all.find(({ viewColumn }) => viewColumn !== this.view.viewColumn);
    await vscode.window.showTextDocument(vscode.Uri.file(file), {
      viewColumn: other?.viewColumn ?? vscode.ViewColumn.Beside,
      selection: new vscode.Range(line - 1, 0, line - 1, 0),
    });
  }

  private async save(format: ExportFormat, bytes: Uint8Array): Promise<void> {
    const folder = vscode.workspace.workspaceFolders?.[0].uri;
    const file = await vscode.window.showSaveDialog({
      defaultUri: folder && vscode.Uri.joinPath(folder, `${this.kind}.${format}`),
      filters: { [FORMAT_NAMES[format]]: [format] },
    });
    if (file) await vscode.workspace.fs.writeFile(file, bytes);
  }
}
