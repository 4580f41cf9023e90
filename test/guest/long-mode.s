# Takes the place of the kernel's decompressor: from GRUB's 32-bit entry to the kernel's 64-bit one, with %esi kept.
# It lies KERNEL_LENGTH past the kernel's start. See Intel's SDM, volume 3, "Initializing IA-32e Mode".
.set ENTRY_IN_BOOT_PARAMETERS, 0x214
.set CR0_PAGING, 1 << 31
.set CR4_PAE, 1 << 5
.set EFER, 0xc0000080
.set EFER_LONG_MODE, 1 << 8
.set PRESENT_AND_WRITABLE, 3
.set LARGE_PAGE, 1 << 7
.set CODE_SEGMENT_64, 0x00af9a000000ffff

.code32
start:
  mov ENTRY_IN_BOOT_PARAMETERS(%esi), %ebx
.irp pointer, base, target, top, middle
  add %ebx, \pointer - start(%ebx)
.endr
  lgdt descriptor - start(%ebx)
  lea top - start(%ebx), %eax
  mov %eax, %cr3
  mov $CR4_PAE, %eax
  mov %eax, %cr4
  mov $EFER, %ecx
  rdmsr
  or $EFER_LONG_MODE, %eax
  wrmsr
  mov %cr0, %eax
  or $CR0_PAGING, %eax
  mov %eax, %cr0
  ljmp *target - start(%ebx)

target:
  .long -KERNEL_LENGTH
  .word code - segments
segments:
  .quad 0
code:
  .quad CODE_SEGMENT_64
descriptor:
  .word descriptor - segments - 1
base:
  .long segments - start

# The first GB is mapped to itself.
.balign 4096
top:
  .long middle - start + PRESENT_AND_WRITABLE
.balign 4096, 0
middle:
  .long pages - start + PRESENT_AND_WRITABLE
.balign 4096, 0
pages:
.rept 512
  .quad ((. - pages) / 8 << 21) + LARGE_PAGE + PRESENT_AND_WRITABLE
.endr
