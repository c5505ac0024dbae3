// The way into and out of a generated sequence. The offsets match `struct machine`.
#define FLAGS machine + 128
#define MASKS machine + 192
#define VECTORS machine + 256

.section .note.GNU-stack, "", @progbits
.text

.macro MOVE load, instruction, register, place
.if \load
    \instruction \place(%rip), %\register
.else
    \instruction %\register, \place(%rip)
.endif
.endm

.macro TRANSFER load
.set at, 0
.irp register, rax, rcx, rdx, rbx, rsp, rbp, rsi, rdi, r8, r9, r10, r11, r12, r13, r14, r15
    MOVE \load, mov, \register, machine+at
    .set at, at + 8
.endr
.irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
.if VECTOR_BYTES == 64
    MOVE \load, vmovdqu64, zmm\n, (VECTORS+64*\n)
    .if \n < 8
        MOVE \load, kmovq, k\n, (MASKS+8*\n)
    .endif
.elseif \n < 16 && VECTOR_BYTES == 32
    MOVE \load, vmovdqu, ymm\n, (VECTORS+64*\n)
.elseif \n < 16
    MOVE \load, movdqu, xmm\n, (VECTORS+64*\n)
.endif
.endr
.endm

.macro BEGIN name
.pushsection sequences, "aw"
    .balign 8
    .quad \name
.popsection
.type \name, @function
\name:
.irp register, rbx, rbp, r12, r13, r14, r15
    push %\register
.endr
    mov %rsp, callers_stack(%rip)
    pushq FLAGS(%rip)
    popfq
    TRANSFER 1
.endm

.macro FINISH defined_flags
    TRANSFER 0
    mov callers_stack(%rip), %rsp
    pushfq
    popq FLAGS(%rip)
    // The direction flag is always defined.
    andq $(\defined_flags | 0x400), FLAGS(%rip)
.irp register, r15, r14, r13, r12, rbp, rbx
    pop %\register
.endr
    ret
.endm
