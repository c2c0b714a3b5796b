"""Thumb twins of two kernels in `viper_matrix`, with the same ranges. See `thumb_run`."""

import micropython


@micropython.asm_thumb
def matmul() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r3, [r0, 32])
    lsl(r3, r3, 2)
    mov(r8, r3)  # along a row of a
    ldr(r3, [r0, 48])
    lsl(r3, r3, 2)
    mov(r9, r3)  # down a column of b
    ldr(r3, [r0, 60])
    mov(r10, r3)  # low
    ldr(r3, [r0, 64])
    mov(r11, r3)  # high
    ldr(r3, [r0, 52])
    lsl(r3, r3, 2)
    mov(r12, r3)  # from column to column of b
    ldr(r2, [r0, 16])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # a
    ldr(r3, [r0, 36])
    lsl(r3, r3, 2)
    add(r3, r3, r1)
    mov(lr, r3)  # b
    ldr(r4, [r0, 8])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(r1, r4)  # result
    ldr(r4, [r0, 20])
    label(ROW)
    push({r4})
    mov(r3, lr)
    ldr(r4, [r0, 44])
    label(COLUMN)
    push({r2, r3, r4})
    ldr(r7, [r0, 24])
    mov(r4, 0)
    label(TERM)
    ldr(r5, [r2, 0])
    ldr(r6, [r3, 0])
    data(2, 0x4442)  # add r2, r8
    data(2, 0x444B)  # add r3, r9
    mul(r5, r6)
    add(r4, r4, r5)
    sub(r7, 1)
    bne(TERM)
    ldr(r6, [r0, 56])
    mov(r7, 1)
    lsl(r7, r6)
    lsr(r7, r7, 1)
    add(r4, r4, r7)
    asr(r4, r6)
    data(2, 0x4554)  # cmp r4, r10
    bge(NOT_LOW)
    mov(r4, r10)
    label(NOT_LOW)
    data(2, 0x455C)  # cmp r4, r11
    ble(NOT_HIGH)
    mov(r4, r11)
    label(NOT_HIGH)
    data(2, 0xC110)  # stm r1!, {r4}
    pop({r2, r3, r4})
    data(2, 0x4463)  # add r3, r12
    sub(r4, 1)
    bne(COLUMN)
    ldr(r5, [r0, 28])
    lsl(r5, r5, 2)
    add(r2, r2, r5)
    pop({r4})
    sub(r4, 1)
    bne(ROW)
    pop({pc})
    label(END)


@micropython.asm_thumb
def distance() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r3, [r0, 24])
    lsl(r3, r3, 1)
    mov(r8, r3)  # from centre to centre
    ldr(r4, [r0, 52])
    sub(r4, 1)
    beq(SHARED)
    mov(r4, r3)
    label(SHARED)
    mov(r9, r4)  # from gains to gains
    ldr(r4, [r0, 16])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(r10, r4)  # input
    ldr(r4, [r0, 8])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(r11, r4)  # result
    ldr(r5, [r0, 40])
    lsl(r5, r5, 2)
    add(r5, r5, r4)
    mov(r12, r5)  # its end
    ldr(r2, [r0, 48])
    lsl(r2, r2, 2)
    add(r2, r2, r1)
    add(r2, r2, r3)  # the end of a row of gains
    ldr(r4, [r0, 36])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    add(r1, r4, r3)  # and of a centre: r3 counts up to them from below zero
    ldr(r7, [r0, 60])
    label(CENTRE)
    mov(r0, r10)
    mov(r3, r8)
    neg(r3, r3)
    mov(r6, 0)
    label(TERM)
    data(2, 0xC810)  # ldm r0!, {r4}
    data(2, 0x5ECD)  # ldrsh r5, [r1, r3]
    sub(r4, r4, r5)
    data(2, 0x5ED5)  # ldrsh r5, [r2, r3]
    mul(r4, r5)
    asr(r4, r7)
    mul(r4, r4)
    add(r6, r6, r4)
    add(r3, 2)
    bne(TERM)
    data(2, 0x4441)  # add r1, r8
    data(2, 0x444A)  # add r2, r9
    mov(r0, r11)
    data(2, 0xC040)  # stm r0!, {r6}
    mov(r11, r0)
    data(2, 0x4560)  # cmp r0, r12
    bne(CENTRE)
    pop({pc})
    label(END)
