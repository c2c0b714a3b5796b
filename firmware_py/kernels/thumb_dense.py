"""The dense layer in Thumb, with the ranges of its twin in `viper_matrix`. See `thumb_run`.

It keeps the sums of a tile's eight rows in r4 to r11, so that each input is loaded once for all of
them. Weights are stored with 128 added, because only the unsigned byte load takes a constant
offset; each sum starts at -128 times the sum of the inputs to make up for it. Sums may wrap on the
way, and end exact.

Given scratch memory, it packs the inputs into halfwords there and takes two multiply-accumulates
at once with the DSP instructions of the Cortex-M4 and M33. An M0+ never reaches that code.
"""

import micropython
from micropython import const

# Words of the stack frame.
_RECORD = const(0)
_MEMORY = const(1)
_WEIGHTS = const(2)
_SCRATCH = const(3)
_INPUT = const(4)  # this row of it
_READ_END = const(5)  # of the row
_START = const(6)  # of every sum
_ROW = const(7)
_RESULT = const(8)  # these three move on from output to output
_SCALING = const(9)
_RESIDUAL = const(10)
_ROW_END = const(11)  # in the result


@micropython.asm_thumb
def dense() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    data(2, 0xB088)  # sub sp, 32
    ldr(r4, [r0, 56])
    add(r2, r2, r4)
    push({r0, r1, r2, r3})
    ldr(r2, [r0, 8])
    lsl(r2, r2, 2)
    add(r2, r2, r1)
    data(2, 0x9200 | _RESULT)  # str r2, [sp, ...]
    mov(r7, 0)

    label(ROW)  # r0 record, r1 memory, r2 result, r7 the row's number
    data(2, 0x9700 | _ROW)  # str r7, [sp, ...]
    ldr(r3, [r0, 60])
    lsl(r3, r3, 2)
    add(r3, r3, r2)
    data(2, 0x9300 | _ROW_END)  # str r3, [sp, ...]
    ldr(r3, [r0, 68])
    lsl(r3, r3, 2)
    add(r3, r3, r1)
    data(2, 0x9300 | _SCALING)  # str r3, [sp, ...]
    ldr(r3, [r0, 48])
    mul(r3, r7)
    ldr(r4, [r0, 36])
    add(r3, r3, r4)
    lsl(r3, r3, 2)
    add(r3, r3, r1)
    data(2, 0x9300 | _RESIDUAL)  # str r3, [sp, ...]
    ldr(r3, [r0, 28])
    mul(r3, r7)
    ldr(r4, [r0, 16])
    add(r3, r3, r4)
    lsl(r3, r3, 2)
    add(r1, r3, r1)
    data(2, 0x9100 | _INPUT)  # str r1, [sp, ...]
    ldr(r2, [r0, 24])
    add(r2, 3)
    lsr(r2, r2, 2)
    lsl(r2, r2, 4)
    add(r2, r2, r1)  # the row's end, in whole tiles
    mov(r3, 0)
    data(2, 0x9800 | _SCRATCH)  # ldr r0, [sp, ...]
    cmp(r0, 0)
    beq(SUM)
    data(2, 0x9000 | _INPUT)  # str r0, [sp, ...]
    mov(r4, 1)
    lsl(r5, r4, 16)
    add(r4, r4, r5)
    mov(r12, r4)  # a pair of ones
    label(PACK)  # what is left, columns 0 and 2, columns 1 and 3: as uxtb16 unpacks the weights
    data(2, 0xC9F0)  # ldm r1!, {r4, r5, r6, r7}
    data(2, 0xEAC5, 0x4707)  # pkhbt r7, r5, r7, lsl 16
    data(2, 0xEAC4, 0x4506)  # pkhbt r5, r4, r6, lsl 16
    data(2, 0xFB25, 0x330C)  # smlad r3, r5, r12, r3
    data(2, 0xFB27, 0x330C)  # smlad r3, r7, r12, r3
    sub(r4, r2, r1)
    data(2, 0xC0B0)  # stm r0!, {r4, r5, r7}
    bne(PACK)
    b(SUMMED)
    label(SUM)
    data(2, 0xC9F0)  # ldm r1!, {r4, r5, r6, r7}
    add(r3, r3, r4)
    add(r3, r3, r5)
    add(r3, r3, r6)
    add(r3, r3, r7)
    cmp(r1, r2)
    bne(SUM)
    label(SUMMED)
    data(2, 0x9200 | _READ_END)  # str r2, [sp, ...]
    lsl(r3, r3, 7)
    neg(r3, r3)
    data(2, 0x9300 | _START)  # str r3, [sp, ...]
    data(2, 0x9800 | _WEIGHTS)  # ldr r0, [sp, ...]

    label(EIGHT)  # outputs; r0 runs through the weights
    data(2, 0x9C00 | _START)  # ldr r4, [sp, ...]
    mov(r5, r4)
    mov(r6, r4)
    mov(r7, r4)
    mov(r8, r4)
    mov(r9, r4)
    mov(r10, r4)
    mov(r11, r4)
    data(2, 0x9900 | _INPUT)  # ldr r1, [sp, ...]
    data(2, 0x9A00 | _SCRATCH)  # ldr r2, [sp, ...]
    cmp(r2, 0)
    beq(PLAIN)
    label(DSP_TILE)
    data(2, 0xE8B1, 0x5004)  # ldm r1!, {r2, r12, lr}
    cmp(r2, 0)  # nothing below changes the flags
    data(2, 0xC808)  # ldm r0!, {r3}
    data(2, 0xFA3F, 0xF283)  # uxtb16 r2, r3
    data(2, 0xFB22, 0x440C)  # smlad r4, r2, r12, r4
    data(2, 0xFA3F, 0xF293)  # uxtb16 r2, r3, ror 8
    data(2, 0xFB22, 0x440E)  # smlad r4, r2, lr, r4
    data(2, 0xC808)  # ldm r0!, {r3}
    data(2, 0xFA3F, 0xF283)  # uxtb16 r2, r3
    data(2, 0xFB22, 0x550C)  # smlad r5, r2, r12, r5
    data(2, 0xFA3F, 0xF293)  # uxtb16 r2, r3, ror 8
    data(2, 0xFB22, 0x550E)  # smlad r5, r2, lr, r5
    data(2, 0xC808)  # ldm r0!, {r3}
    data(2, 0xFA3F, 0xF283)  # uxtb16 r2, r3
    data(2, 0xFB22, 0x660C)  # smlad r6, r2, r12, r6
    data(2, 0xFA3F, 0xF293)  # uxtb16 r2, r3, ror 8
    data(2, 0xFB22, 0x660E)  # smlad r6, r2, lr, r6
    data(2, 0xC808)  # ldm r0!, {r3}
    data(2, 0xFA3F, 0xF283)  # uxtb16 r2, r3
    data(2, 0xFB22, 0x770C)  # smlad r7, r2, r12, r7
    data(2, 0xFA3F, 0xF293)  # uxtb16 r2, r3, ror 8
    data(2, 0xFB22, 0x770E)  # smlad r7, r2, lr, r7
    data(2, 0xC808)  # ldm r0!, {r3}
    data(2, 0xFA3F, 0xF283)  # uxtb16 r2, r3
    data(2, 0xFB22, 0x880C)  # smlad r8, r2, r12, r8
    data(2, 0xFA3F, 0xF293)  # uxtb16 r2, r3, ror 8
    data(2, 0xFB22, 0x880E)  # smlad r8, r2, lr, r8
    data(2, 0xC808)  # ldm r0!, {r3}
    data(2, 0xFA3F, 0xF283)  # uxtb16 r2, r3
    data(2, 0xFB22, 0x990C)  # smlad r9, r2, r12, r9
    data(2, 0xFA3F, 0xF293)  # uxtb16 r2, r3, ror 8
    data(2, 0xFB22, 0x990E)  # smlad r9, r2, lr, r9
    data(2, 0xC808)  # ldm r0!, {r3}
    data(2, 0xFA3F, 0xF283)  # uxtb16 r2, r3
    data(2, 0xFB22, 0xAA0C)  # smlad r10, r2, r12, r10
    data(2, 0xFA3F, 0xF293)  # uxtb16 r2, r3, ror 8
    data(2, 0xFB22, 0xAA0E)  # smlad r10, r2, lr, r10
    data(2, 0xC808)  # ldm r0!, {r3}
    data(2, 0xFA3F, 0xF283)  # uxtb16 r2, r3
    data(2, 0xFB22, 0xBB0C)  # smlad r11, r2, r12, r11
    data(2, 0xFA3F, 0xF293)  # uxtb16 r2, r3, ror 8
    data(2, 0xFB22, 0xBB0E)  # smlad r11, r2, lr, r11
    bne(DSP_TILE)
    b(SCALE)
    label(PLAIN)
    data(2, 0x9A00 | _READ_END)  # ldr r2, [sp, ...]
    mov(r12, r2)
    label(TILE)
    data(2, 0xC904)  # ldm r1!, {r2}
    ldrb(r3, [r0, 0])
    mul(r3, r2)
    add(r4, r4, r3)
    ldrb(r3, [r0, 4])
    mul(r3, r2)
    add(r5, r5, r3)
    ldrb(r3, [r0, 8])
    mul(r3, r2)
    add(r6, r6, r3)
    ldrb(r3, [r0, 12])
    mul(r3, r2)
    add(r7, r7, r3)
    ldrb(r3, [r0, 16])
    mul(r3, r2)
    data(2, 0x4498)  # add r8, r3
    ldrb(r3, [r0, 20])
    mul(r3, r2)
    data(2, 0x4499)  # add r9, r3
    ldrb(r3, [r0, 24])
    mul(r3, r2)
    data(2, 0x449A)  # add r10, r3
    ldrb(r3, [r0, 28])
    mul(r3, r2)
    data(2, 0x449B)  # add r11, r3
    data(2, 0xC904)  # ldm r1!, {r2}
    ldrb(r3, [r0, 1])
    mul(r3, r2)
    add(r4, r4, r3)
    ldrb(r3, [r0, 5])
    mul(r3, r2)
    add(r5, r5, r3)
    ldrb(r3, [r0, 9])
    mul(r3, r2)
    add(r6, r6, r3)
    ldrb(r3, [r0, 13])
    mul(r3, r2)
    add(r7, r7, r3)
    ldrb(r3, [r0, 17])
    mul(r3, r2)
    data(2, 0x4498)  # add r8, r3
    ldrb(r3, [r0, 21])
    mul(r3, r2)
    data(2, 0x4499)  # add r9, r3
    ldrb(r3, [r0, 25])
    mul(r3, r2)
    data(2, 0x449A)  # add r10, r3
    ldrb(r3, [r0, 29])
    mul(r3, r2)
    data(2, 0x449B)  # add r11, r3
    data(2, 0xC904)  # ldm r1!, {r2}
    ldrb(r3, [r0, 2])
    mul(r3, r2)
    add(r4, r4, r3)
    ldrb(r3, [r0, 6])
    mul(r3, r2)
    add(r5, r5, r3)
    ldrb(r3, [r0, 10])
    mul(r3, r2)
    add(r6, r6, r3)
    ldrb(r3, [r0, 14])
    mul(r3, r2)
    add(r7, r7, r3)
    ldrb(r3, [r0, 18])
    mul(r3, r2)
    data(2, 0x4498)  # add r8, r3
    ldrb(r3, [r0, 22])
    mul(r3, r2)
    data(2, 0x4499)  # add r9, r3
    ldrb(r3, [r0, 26])
    mul(r3, r2)
    data(2, 0x449A)  # add r10, r3
    ldrb(r3, [r0, 30])
    mul(r3, r2)
    data(2, 0x449B)  # add r11, r3
    data(2, 0xC904)  # ldm r1!, {r2}
    ldrb(r3, [r0, 3])
    mul(r3, r2)
    add(r4, r4, r3)
    ldrb(r3, [r0, 7])
    mul(r3, r2)
    add(r5, r5, r3)
    ldrb(r3, [r0, 11])
    mul(r3, r2)
    add(r6, r6, r3)
    ldrb(r3, [r0, 15])
    mul(r3, r2)
    add(r7, r7, r3)
    ldrb(r3, [r0, 19])
    mul(r3, r2)
    data(2, 0x4498)  # add r8, r3
    ldrb(r3, [r0, 23])
    mul(r3, r2)
    data(2, 0x4499)  # add r9, r3
    ldrb(r3, [r0, 27])
    mul(r3, r2)
    data(2, 0x449A)  # add r10, r3
    ldrb(r3, [r0, 31])
    mul(r3, r2)
    data(2, 0x449B)  # add r11, r3
    add(r0, 32)
    data(2, 0x4561)  # cmp r1, r12
    bne(TILE)

    label(SCALE)  # the sums go to the stack, eight words below the frame
    mov(lr, r0)
    mov(r0, r8)
    mov(r1, r9)
    mov(r2, r10)
    mov(r3, r11)
    push({r0, r1, r2, r3})
    push({r4, r5, r6, r7})
    data(2, 0x9800 | _RECORD + 8)  # ldr r0, [sp, ...]
    ldr(r3, [r0, 52])
    lsl(r3, r3, 2)
    mov(r8, r3)  # along the residual
    ldr(r3, [r0, 80])
    mov(r9, r3)  # low
    ldr(r3, [r0, 84])
    mov(r10, r3)  # high
    data(2, 0x9900 | _RESULT + 8)  # ldr r1, [sp, ...]
    data(2, 0x9A00 | _SCALING + 8)  # ldr r2, [sp, ...]
    data(2, 0x9B00 | _RESIDUAL + 8)  # ldr r3, [sp, ...]
    data(2, 0x9C00 | _ROW_END + 8)  # ldr r4, [sp, ...]
    mov(r5, r1)
    add(r5, 32)
    cmp(r5, r4)
    bls(WHOLE)
    mov(r5, r4)
    label(WHOLE)
    mov(r11, r5)
    mov(r0, sp)
    label(OUTPUT)
    data(2, 0xC810)  # ldm r0!, {r4}
    data(2, 0xCA60)  # ldm r2!, {r5, r6}: bias and shift
    ldr(r7, [r3, 0])
    data(2, 0x4443)  # add r3, r8
    add(r4, r4, r5)
    mov(r5, 1)
    lsl(r5, r6)
    lsr(r5, r5, 1)
    add(r4, r4, r5)
    asr(r4, r6)
    add(r4, r4, r7)
    data(2, 0x454C)  # cmp r4, r9
    bge(NOT_LOW)
    mov(r4, r9)
    label(NOT_LOW)
    data(2, 0x4554)  # cmp r4, r10
    ble(NOT_HIGH)
    mov(r4, r10)
    label(NOT_HIGH)
    data(2, 0xC110)  # stm r1!, {r4}
    data(2, 0x4559)  # cmp r1, r11
    bne(OUTPUT)
    data(2, 0xB008)  # add sp, 32
    data(2, 0x9100 | _RESULT)  # str r1, [sp, ...]
    data(2, 0x9200 | _SCALING)  # str r2, [sp, ...]
    data(2, 0x9300 | _RESIDUAL)  # str r3, [sp, ...]
    mov(r0, lr)
    data(2, 0x9C00 | _ROW_END)  # ldr r4, [sp, ...]
    cmp(r1, r4)
    beq(ROW_DONE)
    b(EIGHT)

    label(ROW_DONE)
    mov(r2, r1)
    data(2, 0x9800 | _RECORD)  # ldr r0, [sp, ...]
    data(2, 0x9900 | _MEMORY)  # ldr r1, [sp, ...]
    data(2, 0x9F00 | _ROW)  # ldr r7, [sp, ...]
    add(r7, 1)
    ldr(r3, [r0, 20])
    cmp(r7, r3)
    beq(DONE)
    b(ROW)
    label(DONE)
    data(2, 0xB00C)  # add sp, 48
    pop({pc})
    label(END)
