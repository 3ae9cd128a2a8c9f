/** The directives of GNU as for x86-64 ELF, less the conditions and blocks that are read before any check. */
export const directives = `
  abort align allow_index_reg altmacro arch ascii asciz att_mnemonic att_syntax attach_to_group balign balignl balignw
  base64 bfloat16 bss bundle_align_mode bundle_lock bundle_unlock byte 2byte 4byte 8byte code16 code16gcc code32 code64
  comm common data dc dcb debug dfloat disallow_index_reg double ds eject end endfunc endm endr equ equiv eqv err error
  extern fail ffloat file fill float format func global globl gnu_attribute hfloat hidden hword ident incbin include
  insn int intel_mnemonic intel_syntax internal largecomm lcomm lflags line linefile linkonce list llen loc
  loc_mark_labels local long lsym mexit mri name noaltmacro noformat nolist noopt nop nopage nops octa offset
  operand_check optim org p2align p2alignl p2alignw page plen popsection previous print protected psize purgem
  pushsection quad reloc rva sbttl sect section set short single size skip sleb128 slong space spc sse_check stabd stabn
  stabs string string8 string16 string32 string64 struct subsection symver text tfloat title tls_common ttl type uleb128
  value version vtable_entry vtable_inherit warning weak weakref word xcom xdef xref zero`
  .trim()
  .split(/\s+/)
  .map((name) => `.${name}`);

/** Families, and what clang or the assemblers of macOS and Windows add. */
const others =
  /^\.((cfi|seh|cv|llvm)_\w+|(dcb?|ds|common|sect|section)\.\w|addrsig(_sym)?|cg_profile|l(bss|data)|def|scl|endef|secrel32|private_extern|subsections_via_symbols|build_version|zerofill|weak_def\w+|(end_)?data_region)$/;

export function isDirectiveName(name: string): boolean {
  return directives.includes(name) || others.test(name);
}
