"""Thumb twins of the hot kernels in `viper_memory`, with the same ranges. See `thumb_run`."""

import micropython


@micropython.asm_thumb
def window() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r2, [r0, 8])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # result
    ldr(r3, [r0, 16])
    lsl(r3, r3, 2)
    add(r3, r3, r1)  # input
    ldr(r4, [r0, 12])
    lsl(r4, r4, 2)
    add(r4, r4, r1)  # state
    ldr(r1, [r0, 24])
    lsl(r1, r1, 2)
    mov(r8, r1)  # bytes in a slot
    add(r5, r2, r1)
    mov(r9, r5)  # the result's end
    ldr(r0, [r0, 36])  # steps
    ldr(r5, [r4, 4])
    mul(r1, r5)
    add(r1, r1, r4)
    add(r1, 8)  # the oldest slot
    add(r5, 1)
    cmp(r5, r0)
    bne(ADVANCE)
    mov(r5, 0)
    label(ADVANCE)
    str(r5, [r4, 4])
    ldr(r5, [r4, 0])
    cmp(r5, 0)
    beq(START)
    label(SLIDE)
    data(2, 0xCB10)  # ldm r3!, {r4}
    ldr(r5, [r1, 0])
    ldr(r6, [r2, 0])
    sub(r6, r6, r5)
    add(r6, r6, r4)
    data(2, 0xC110)  # stm r1!, {r4}
    data(2, 0xC240)  # stm r2!, {r6}
    data(2, 0x454A)  # cmp r2, r9
    bne(SLIDE)
    pop({pc})
    label(START)
    mov(r5, 1)
    str(r5, [r4, 0])
    label(ELEMENT)
    data(2, 0xCB10)  # ldm r3!, {r4}
    mov(r5, r1)
    mov(r6, r0)
    label(FILL)
    str(r4, [r5, 0])
    data(2, 0x4445)  # add r5, r8
    sub(r6, 1)
    bne(FILL)
    add(r1, 4)
    mul(r4, r0)
    data(2, 0xC210)  # stm r2!, {r4}
    data(2, 0x454A)  # cmp r2, r9
    bne(ELEMENT)
    pop({pc})
    label(END)


@micropython.asm_thumb
def history() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r3, [r0, 24])
    lsl(r3, r3, 2)
    mov(r8, r3)  # in a slot
    ldr(r2, [r0, 8])
    lsl(r2, r2, 2)
    add(r2, r2, r1)
    push({r2})  # result
    ldr(r2, [r0, 36])
    lsl(r2, r2, 2)
    add(r2, r2, r1)
    mov(r9, r2)  # lags
    ldr(r3, [r0, 44])
    lsl(r3, r3, 2)
    add(r3, r3, r2)
    push({r3})  # their end
    ldr(r4, [r0, 12])
    lsl(r4, r4, 2)
    add(r4, r4, r1)  # state
    ldr(r2, [r0, 16])
    lsl(r2, r2, 2)
    add(r2, r2, r1)
    push({r2})  # input
    ldr(r0, [r0, 48])
    mov(r12, r0)  # depth
    ldr(r5, [r4, 0])
    ldr(r6, [r4, 4])
    mov(r10, r6)  # the newest slot's number
    mov(r2, r8)
    mul(r2, r6)
    add(r6, 1)
    cmp(r6, r0)
    bne(ADVANCE)
    mov(r6, 0)
    label(ADVANCE)
    cmp(r5, 0)
    beq(FILL_ALL)
    mov(r0, 1)
    label(FILL_ALL)
    mov(r5, 1)
    data(2, 0xC460)  # stm r4!, {r5, r6}
    mov(r11, r4)  # slots
    add(r2, r2, r4)
    label(WRITE)
    data(2, 0x9900)  # ldr r1, [sp, 0]
    bl(COPY)
    sub(r0, 1)
    bne(WRITE)
    pop({r0, r1, r2})
    mov(r0, r9)
    mov(r9, r1)
    label(TAP)
    data(2, 0xC808)  # ldm r0!, {r3}
    mov(r1, r10)
    sub(r1, r1, r3)
    bpl(FOUND)
    data(2, 0x4461)  # add r1, r12
    label(FOUND)
    mov(r3, r8)
    mul(r1, r3)
    data(2, 0x4459)  # add r1, r11
    bl(COPY)
    data(2, 0x4548)  # cmp r0, r9
    bne(TAP)
    pop({pc})
    label(COPY)  # a slot, from r1 to r2
    mov(r3, r8)
    sub(r3, 16)
    blt(REST)
    label(FOUR)
    data(2, 0xC9F0)  # ldm r1!, {r4, r5, r6, r7}
    data(2, 0xC2F0)  # stm r2!, {r4, r5, r6, r7}
    sub(r3, 16)
    bge(FOUR)
    label(REST)
    add(r3, 16)
    beq(COPIED)
    label(ONE)
    data(2, 0xC910)  # ldm r1!, {r4}
    data(2, 0xC210)  # stm r2!, {r4}
    sub(r3, 4)
    bne(ONE)
    label(COPIED)
    bx(lr)
    label(END)


@micropython.asm_thumb
def join() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r2, [r0, 8])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # result
    mov(r7, 0)  # row
    label(ROW)
    add(r0, 16)
    bl(SIDE)
    add(r0, 20)
    bl(SIDE)
    sub(r0, 36)
    add(r7, 1)
    ldr(r3, [r0, 20])
    cmp(r7, r3)
    bne(ROW)
    pop({pc})
    label(SIDE)  # one row of the view at r0
    ldr(r3, [r0, 12])
    mul(r3, r7)
    ldr(r4, [r0, 0])
    add(r3, r3, r4)
    lsl(r3, r3, 2)
    add(r3, r3, r1)
    ldr(r4, [r0, 16])
    lsl(r4, r4, 2)
    ldr(r5, [r0, 8])
    label(ELEMENT)
    ldr(r6, [r3, 0])
    add(r3, r3, r4)
    data(2, 0xC240)  # stm r2!, {r6}
    sub(r5, 1)
    bne(ELEMENT)
    bx(lr)
    label(END)
