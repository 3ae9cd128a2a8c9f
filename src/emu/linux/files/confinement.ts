import path from 'node:path';
import { isElf } from '../../../binary/elf/identify';
import { isUnder, toHostPath } from '../host/paths';
import type { Kernel } from '../kernel';
import { type FileStatus, FileType, OpenFlag, typeOf } from './open-file';
import { SYNTHETIC_ROOTS, type SyntheticNode, syntheticNode, syntheticStatus } from './synthetic';

export const TEMPORARY_ROOT = '/tmp';
const SYSTEM_FOLDERS = ['/bin', '/sbin', '/lib', '/lib32', '/lib64', '/usr', '/nix/store'];
const SYSTEM_SETTINGS =
  /^\/etc\/(ld\.so\.|ld-musl-|alternatives|localtime$|timezone$|locale\.alias$|nsswitch\.conf$|terminfo|python)/;
const LIBRARY_NAME = /\.so(\.\d+)*$/;
/** They lead to the system's folders even on a host that lacks them. */
const STANDARD_FOLDERS: Record<string, string[]> = {
  '/': ['bin', 'dev', 'etc', 'lib', 'proc', 'sys', 'tmp', 'usr'],
  '/etc': [],
};

export type Access = 'none' | 'read' | 'write';

/** A guest path and everything under it. */
export interface Grant {
  readonly root: string;
  readonly access: 'read' | 'write';
}

/** What a guest path with no links in it stands for. */
export interface Place {
  readonly path: string;
  readonly access: Access;
  /** Undefined if nothing is there. */
  readonly status?: FileStatus;
  readonly hostPath?: string;
  readonly node?: SyntheticNode;
  /** In the guest's own /tmp. */
  readonly isPrivate?: boolean;
}

/** The one place that decides what a guest path means on the host, and what the guest may do there. */
export class Confinement {
  private hasPrivateFolder = false;

  constructor(
    private readonly kernel: Kernel,
    private readonly grants: readonly Grant[],
    /** Never written, moved or removed, whatever is granted: the host runs what is kept there. */
    private readonly guarded: readonly string[],
    private readonly sysroot: string | undefined,
  ) {}

  /** `guest` has no link before its last name. `isNew` says that the guest means to create it. */
  locate(guest: string, isNew: boolean): Place {
    const grants = this.grants.filter(({ root }) => isUnder(root, guest));
    const isGuarded = this.guarded.some((root) => isUnder(root, guest));
    const mayWrite = !isGuarded && grants.some((grant) => grant.access === 'write');
    const access = mayWrite ? 'write' : grants.length > 0 ? 'read' : 'none';
    // Granting all of / neither uncovers the host's /proc nor hides the sysroot.
    const isNamed = grants.some(({ root }) => root !== '/' && !SYNTHETIC_ROOTS.includes(root));
    if (isNamed) return this.onHost(guest, access);
    if (SYNTHETIC_ROOTS.some((root) => isUnder(root, guest))) return this.madeUp(guest);
    if (SYSTEM_FOLDERS.some((root) => isUnder(root, guest)) || SYSTEM_SETTINGS.test(guest)) {
      return this.onHost(guest, 'read', this.sysroot && path.join(this.sysroot, guest));
    }
    if (access !== 'none') return this.onHost(guest, access);
    if (guest in STANDARD_FOLDERS) return this.folder(guest, STANDARD_FOLDERS[guest]);
    if (isUnder(TEMPORARY_ROOT, guest) && this.isPrivate(guest, isNew)) return this.inPrivateFolder(guest, isNew);
    const place = this.onHost(guest, 'none');
    return this.isLibrary(place) ? { ...place, access: 'read' } : place;
  }

  /** Removing or renaming one would change the folder that holds it. */
  isRoot(guest: string): boolean {
    if (this.guarded.some((root) => isUnder(guest, root))) return true;
    return guest === TEMPORARY_ROOT || this.grants.some(({ root, access }) => root === guest && access === 'write');
  }

  private onHost(guest: string, access: Access, elsewhere?: string): Place {
    const hostPath = elsewhere ?? toHostPath(guest);
    if (hostPath !== undefined) return { path: guest, access, hostPath, status: this.kernel.host.status(hostPath) };
    return this.leadsToGrant(guest) ? this.folder(guest, []) : { path: guest, access: 'none' };
  }

  private madeUp(guest: string): Place {
    if (this.leadsToGrant(guest) && !SYNTHETIC_ROOTS.includes(guest)) return this.folder(guest, []);
    const node = syntheticNode(this.kernel, guest);
    return { path: guest, access: 'read', node, status: node && syntheticStatus(node, guest) };
  }

  private folder(guest: string, names: string[]): Place {
    const node: SyntheticNode = { kind: 'folder', names };
    return { path: guest, access: 'read', node, status: syntheticStatus(node, guest) };
  }

  private leadsToGrant(guest: string): boolean {
    return this.grants.some(({ root }) => isUnder(guest, root));
  }

  /** The host's own folders in /tmp stay on the way to what is in them, until the guest takes their name. */
  private isPrivate(guest: string, isNew: boolean): boolean {
    if (guest === TEMPORARY_ROOT) return true;
    const top = guest.split('/', 3).join('/');
    if (this.leadsToGrant(top)) return false;
    if ((isNew && guest === top) || this.inPrivateFolder(top, false).status) return true;
    return typeOf(this.onHost(top, 'none').status) !== FileType.folder;
  }

  /** The folder is made on the host only when something is first put in it. */
  private inPrivateFolder(guest: string, isNew: boolean): Place {
    this.hasPrivateFolder ||= isNew;
    if (!this.hasPrivateFolder) {
      const empty = guest === TEMPORARY_ROOT ? this.folder(guest, []) : { path: guest };
      return { ...empty, access: 'write', isPrivate: true };
    }
    const hostPath = path.join(this.kernel.host.temporaryFolder(), guest.slice(TEMPORARY_ROOT.length));
    return { ...this.onHost(guest, 'write', hostPath), isPrivate: true };
  }

  /** A program names its own search paths, so a shared library may be read wherever it is. */
  private isLibrary({ path: guest, hostPath, status }: Place): boolean {
    if (!hostPath || typeOf(status) !== FileType.regular || !LIBRARY_NAME.test(guest)) return false;
    const { host } = this.kernel;
    const handle = host.open(hostPath, OpenFlag.readOnly);
    try {
      return isElf(host.read(handle, 0, 4));
    } finally {
      host.close(handle);
    }
  }
}
