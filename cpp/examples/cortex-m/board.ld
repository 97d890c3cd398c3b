/* qemu loads each section where it is to run, so nothing is copied from flash at the start. */
ENTRY(reset)
SECTIONS {
  .text CODE : {
    KEEP(*(.vectors))
    *(.text* .rodata* .ARM.extab*)
    KEEP(*(.init)) KEEP(*(.fini))
  }
  .ARM.exidx : { __exidx_start = .; *(.ARM.exidx*) __exidx_end = .; }
  .init_array : { __init_array_start = .; KEEP(*(SORT(.init_array*))) __init_array_end = .; }
  .data RAM : { *(.data* .fini_array*) }
  .bss : ALIGN(8) { __bss_start__ = .; *(.bss* COMMON) __bss_end__ = .; }
  end = ALIGN(8); /* the heap, which only the C library's files use */
  __end__ = end;
  stack_top = RAM + 16M;
}
