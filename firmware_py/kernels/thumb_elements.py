"""Thumb twins of the hot kernels in `viper_elements`, with the same ranges. See `thumb_run`."""

import micropython


@micropython.asm_thumb
def combine() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r3, [r0, 32])
    lsl(r3, r3, 2)
    mov(r8, r3)  # along a row of a
    ldr(r3, [r0, 52])
    lsl(r3, r3, 2)
    mov(r9, r3)  # and of b
    ldr(r3, [r0, 64])
    mov(r10, r3)  # low
    ldr(r3, [r0, 68])
    mov(r11, r3)  # high
    ldr(r3, [r0, 56])
    lsl(r3, r3, 3)
    mov(r12, r3)  # the kind's place in the table below, four instructions apart
    ldr(r6, [r0, 60])  # shift
    ldr(r2, [r0, 16])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # a
    ldr(r3, [r0, 36])
    lsl(r3, r3, 2)
    add(r3, r3, r1)  # b
    ldr(r4, [r0, 8])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(r1, r4)  # result
    ldr(r4, [r0, 20])
    mov(r7, 1)
    lsl(r7, r6)
    lsr(r7, r7, 1)  # half
    label(ROW)
    push({r0, r2, r3, r4})
    ldr(r0, [r0, 24])
    label(ELEMENT)
    ldr(r4, [r2, 0])
    ldr(r5, [r3, 0])
    data(2, 0x4442)  # add r2, r8
    data(2, 0x444B)  # add r3, r9
    data(2, 0x44E7)  # add pc, r12
    nop()
    add(r4, r4, r5)  # add
    b(SHIFT)
    nop()
    nop()
    sub(r4, r4, r5)  # subtract
    b(SHIFT)
    nop()
    nop()
    mul(r4, r5)  # multiply
    b(SHIFT)
    nop()
    nop()
    cmp(r4, r5)  # minimum
    ble(SHIFT)
    mov(r4, r5)
    b(SHIFT)
    cmp(r4, r5)  # maximum
    bge(SHIFT)
    mov(r4, r5)
    b(SHIFT)
    cmp(r4, r5)  # greater
    bgt(TRUE)
    mov(r4, 0)
    b(SHIFT)
    cmp(r4, r5)  # equal
    beq(TRUE)
    mov(r4, 0)
    b(SHIFT)
    sub(r4, r4, r5)  # gap
    bge(SHIFT)
    neg(r4, r4)
    b(SHIFT)
    label(TRUE)
    mov(r4, 1)
    label(SHIFT)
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
    sub(r0, 1)
    bne(ELEMENT)
    pop({r0, r2, r3, r4})
    ldr(r5, [r0, 28])
    lsl(r5, r5, 2)
    add(r2, r2, r5)
    ldr(r5, [r0, 48])
    lsl(r5, r5, 2)
    add(r3, r3, r5)
    sub(r4, 1)
    bne(ROW)
    pop({pc})
    label(END)


@micropython.asm_thumb
def curve() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r3, [r0, 32])
    lsl(r3, r3, 2)
    mov(r8, r3)  # along a row
    ldr(r2, [r0, 16])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # input
    ldr(r4, [r0, 8])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(r1, r4)  # result
    ldr(r3, [r0, 20])
    label(ROW)
    push({r2, r3})
    ldr(r3, [r0, 24])
    label(ELEMENT)
    ldr(r4, [r2, 0])
    data(2, 0x4442)  # add r2, r8
    mov(r5, 0)
    cmp(r4, 0)
    ble(STORE)
    ldr(r6, [r0, 36])
    cmp(r6, 0)
    bne(ROOT)
    mov(r5, 31)
    label(NORMALISE)
    sub(r5, 1)
    lsl(r4, r4, 1)
    bpl(NORMALISE)
    lsr(r4, r4, 17)  # a mantissa of 15 bits
    mov(r7, 10)
    label(LOG_BIT)
    mul(r4, r4)
    lsr(r6, r4, 29)
    lsr(r4, r4, 14)
    lsr(r4, r6)
    add(r5, r5, r5)
    add(r5, r5, r6)
    sub(r7, 1)
    bne(LOG_BIT)
    b(STORE)
    label(ROOT)
    mov(r7, 1)
    lsl(r7, r7, 30)
    label(ROOT_BIT)
    add(r6, r5, r7)
    lsr(r5, r5, 1)
    cmp(r4, r6)
    bcc(SMALLER)
    sub(r4, r4, r6)
    add(r5, r5, r7)
    label(SMALLER)
    lsr(r7, r7, 2)
    bne(ROOT_BIT)
    label(STORE)
    data(2, 0xC120)  # stm r1!, {r5}
    sub(r3, 1)
    bne(ELEMENT)
    pop({r2, r3})
    ldr(r5, [r0, 28])
    lsl(r5, r5, 2)
    add(r2, r2, r5)
    sub(r3, 1)
    bne(ROW)
    pop({pc})
    label(END)
