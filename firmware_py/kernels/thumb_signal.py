"""Thumb twins of the kernels in `viper_signal`, with the same ranges. See `thumb_run`."""

import micropython


@micropython.asm_thumb
def center() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r2, [r0, 12])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # state
    ldr(r3, [r2, 0])
    mov(lr, r3)  # started
    mov(r3, 1)
    data(2, 0xC208)  # stm r2!, {r3}
    ldr(r3, [r0, 32])
    lsl(r3, r3, 2)
    mov(r8, r3)  # from sample to sample
    ldr(r3, [r0, 36])
    cmp(r3, 0)
    bne(TRACKS)
    mov(r3, 31)  # a shift that leaves nothing, so the offset stays zero
    mov(lr, r3)
    label(TRACKS)
    mov(r12, r3)  # speed
    mov(r4, 1)
    lsl(r4, r3)
    lsr(r4, r4, 1)
    mov(r11, r4)  # half
    ldr(r3, [r0, 8])
    lsl(r3, r3, 2)
    add(r3, r3, r1)  # result
    ldr(r4, [r0, 16])
    lsl(r4, r4, 2)
    add(r4, r4, r1)  # input
    ldr(r7, [r0, 20])
    mov(r1, 1)
    lsl(r1, r1, 22)
    sub(r1, 1)  # the largest input
    label(CHANNEL)
    push({r0, r2, r4, r7})
    ldr(r6, [r0, 24])
    lsl(r6, r6, 2)
    add(r6, r6, r3)
    mov(r9, r6)  # the channel's end
    ldr(r5, [r2, 0])  # offset
    ldr(r6, [r2, 4])
    mov(r10, r6)  # samples in a row at full scale, with their sign
    mov(r6, lr)
    cmp(r6, 0)
    bne(STARTED)
    ldr(r5, [r4, 0])
    cmp(r5, r1)
    ble(FIRST_LOW)
    mov(r5, r1)
    label(FIRST_LOW)
    cmn(r5, r1)
    bge(FIRST)
    neg(r5, r1)
    label(FIRST)
    lsl(r5, r5, 8)
    label(STARTED)
    mov(r0, r12)
    lsr(r2, r1, 7)  # the largest signal
    label(SAMPLE)
    ldr(r6, [r4, 0])
    data(2, 0x4444)  # add r4, r8
    cmp(r6, r1)
    bgt(INPUT_HIGH)
    cmn(r6, r1)
    blt(INPUT_LOW)
    label(SUBTRACT)
    asr(r7, r5, 8)
    sub(r7, r6, r7)
    cmp(r7, r2)
    bge(HIGH)
    cmn(r7, r2)
    ble(LOW)
    data(2, 0xC380)  # stm r3!, {r7}
    lsl(r7, r7, 8)
    data(2, 0x445F)  # add r7, r11
    asr(r7, r0)
    add(r5, r5, r7)
    label(END_RUN)
    mov(r7, 0)
    mov(r10, r7)
    label(NEXT)
    data(2, 0x454B)  # cmp r3, r9
    bne(SAMPLE)
    pop({r0, r2, r4, r7})
    mov(r6, r10)
    data(2, 0xC260)  # stm r2!, {r5, r6}
    ldr(r6, [r0, 28])
    lsl(r6, r6, 2)
    add(r4, r4, r6)
    sub(r7, 1)
    bne(CHANNEL)
    pop({pc})
    label(INPUT_HIGH)
    mov(r6, r1)
    b(SUBTRACT)
    label(INPUT_LOW)
    neg(r6, r1)
    b(SUBTRACT)
    label(HIGH)
    data(2, 0xC304)  # stm r3!, {r2}
    mov(r7, r10)
    add(r7, 1)
    bgt(RISEN)
    mov(r7, 1)
    label(RISEN)
    mov(r10, r7)
    b(FULL_SCALE)
    label(LOW)
    neg(r7, r2)
    data(2, 0xC380)  # stm r3!, {r7}
    mov(r7, r10)
    sub(r7, 1)
    blt(FALLEN)
    mov(r7, 0)
    sub(r7, 1)
    label(FALLEN)
    mov(r10, r7)
    neg(r7, r7)
    label(FULL_SCALE)
    cmp(r0, 31)
    beq(END_RUN)
    data(2, 0x455F)  # cmp r7, r11
    bne(NEXT)
    lsl(r5, r6, 8)
    b(END_RUN)
    label(END)


@micropython.asm_thumb
def watch() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r3, [r0, 32])
    lsl(r3, r3, 2)
    mov(r8, r3)  # from sample to sample
    ldr(r3, [r0, 68])
    mov(r11, r3)  # suspect samples that make a fault
    ldr(r2, [r0, 8])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # result
    mov(r3, 0)
    str(r3, [r2, 0])
    push({r2})
    ldr(r2, [r0, 12])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # state
    ldr(r3, [r0, 36])
    lsl(r3, r3, 2)
    add(r3, r3, r1)  # signal
    ldr(r4, [r0, 16])
    lsl(r4, r4, 2)
    add(r4, r4, r1)  # raw input
    ldr(r5, [r0, 56])
    lsl(r5, r5, 2)
    add(r5, r5, r1)  # limits
    mov(r1, 1)
    lsl(r1, r1, 22)
    sub(r1, 1)  # the largest input
    lsr(r6, r1, 7)
    sub(r6, 1)
    mov(r12, r6)
    lsl(r6, r6, 1)
    mov(lr, r6)  # a signal off its rails, plus r12, is lr at most
    mov(r6, 1)  # the channel's bit
    ldr(r7, [r0, 20])
    label(CHANNEL)
    push({r0, r2, r4, r5, r6, r7})
    ldr(r6, [r0, 24])
    lsl(r6, r6, 2)
    add(r6, r6, r3)
    mov(r9, r6)  # the channel's end
    mov(r0, r4)
    ldr(r7, [r5, 0])  # tolerance
    ldr(r6, [r5, 4])
    mov(r10, r6)  # floor
    ldr(r4, [r2, 4])  # suspect samples in a row
    ldr(r2, [r2, 0])  # the sample before
    label(SAMPLE)
    ldr(r5, [r0, 0])
    data(2, 0x4440)  # add r0, r8
    cmp(r5, r1)
    bgt(HIGH)
    cmn(r5, r1)
    blt(LOW)
    label(JUDGE)
    data(2, 0xCB40)  # ldm r3!, {r6}
    data(2, 0x4466)  # add r6, r12
    data(2, 0x4576)  # cmp r6, lr
    bhi(SUSPECT)
    sub(r6, r5, r2)
    bpl(STEP)
    neg(r6, r6)
    label(STEP)
    cmp(r6, r7)
    ble(STILL)
    label(SOUND)
    mov(r4, 0)
    label(NEXT)
    mov(r2, r5)
    data(2, 0x454B)  # cmp r3, r9
    bne(SAMPLE)
    data(2, 0x9E01)  # ldr r6, [sp, 4]
    data(2, 0xC614)  # stm r6!, {r2, r4}
    pop({r0, r2, r4, r5, r6, r7})
    add(r2, 8)
    add(r5, 8)
    mov(r9, r7)
    ldr(r7, [r0, 28])
    lsl(r7, r7, 2)
    add(r4, r4, r7)
    lsr(r7, r6, 23)
    bne(LAST_BIT)
    lsl(r6, r6, 1)
    label(LAST_BIT)
    mov(r7, r9)
    sub(r7, 1)
    bne(CHANNEL)
    pop({r0, pc})
    label(HIGH)
    mov(r5, r1)
    b(JUDGE)
    label(LOW)
    neg(r5, r1)
    b(JUDGE)
    label(STILL)
    data(2, 0x4555)  # cmp r5, r10
    ble(SOUND)
    label(SUSPECT)
    add(r4, 1)
    data(2, 0x455C)  # cmp r4, r11
    blt(NEXT)
    data(2, 0x9A06)  # ldr r2, [sp, 24]: the result's address
    data(2, 0x9C04)  # ldr r4, [sp, 16]: the channel's bit
    ldr(r6, [r2, 0])
    orr(r6, r4)
    str(r6, [r2, 0])
    mov(r4, r11)
    b(NEXT)
    label(END)


@micropython.asm_thumb
def biquad() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r3, [r0, 36])
    mov(r12, r3)  # b0
    ldr(r3, [r0, 40])
    mov(lr, r3)  # b1
    ldr(r3, [r0, 48])
    mov(r10, r3)  # a1
    ldr(r3, [r0, 52])
    mov(r11, r3)  # a2
    ldr(r7, [r0, 56])  # delta
    ldr(r4, [r0, 12])
    lsl(r4, r4, 2)
    add(r4, r4, r1)  # state
    ldr(r5, [r0, 16])
    lsl(r5, r5, 2)
    add(r5, r5, r1)  # input
    ldr(r2, [r0, 8])
    lsl(r2, r2, 2)
    add(r2, r2, r1)
    mov(r1, r2)  # result
    ldr(r6, [r0, 20])
    label(CHANNEL)
    push({r0, r4, r5, r6})
    data(2, 0xCC0C)  # ldm r4!, {r2, r3}
    mov(r8, r2)
    mov(r9, r3)  # r8 and r9 are the two states
    ldr(r2, [r0, 44])
    mov(r3, 1)
    lsl(r3, r3, 15)
    sub(r3, 1)
    ldr(r4, [r0, 24])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    push({r2, r3, r4})  # b2, the largest signal, the channel's end
    mov(r0, r5)
    label(SAMPLE)
    data(2, 0xC804)  # ldm r0!, {r2}
    mov(r3, r12)
    mul(r3, r2)
    data(2, 0x4443)  # add r3, r8
    lsl(r4, r3, 20)
    lsr(r4, r4, 20)  # the result's fraction
    asr(r3, r3, 12)  # its whole part
    mov(r5, lr)
    mul(r5, r2)
    data(2, 0x444D)  # add r5, r9
    mov(r6, r10)
    mul(r6, r3)
    sub(r5, r5, r6)
    mov(r6, r10)
    mul(r6, r4)
    asr(r6, r6, 12)
    sub(r5, r5, r6)
    asr(r5, r7)
    data(2, 0x44A8)  # add r8, r5
    data(2, 0x9D00)  # ldr r5, [sp, 0]
    mul(r5, r2)
    mov(r6, r11)
    mul(r6, r3)
    sub(r5, r5, r6)
    mov(r6, r11)
    mul(r6, r4)
    asr(r6, r6, 12)
    sub(r5, r5, r6)
    asr(r5, r7)
    data(2, 0x44A9)  # add r9, r5
    lsr(r4, r4, 11)
    add(r3, r3, r4)
    data(2, 0x9A01)  # ldr r2, [sp, 4]
    cmp(r3, r2)
    bgt(HIGH)
    cmn(r3, r2)
    blt(LOW)
    label(STORE)
    data(2, 0xC108)  # stm r1!, {r3}
    data(2, 0x9A02)  # ldr r2, [sp, 8]
    cmp(r1, r2)
    bne(SAMPLE)
    data(2, 0xB003)  # add sp, 12
    pop({r0, r4, r5, r6})
    mov(r2, r8)
    mov(r3, r9)
    data(2, 0xC40C)  # stm r4!, {r2, r3}
    ldr(r2, [r0, 28])
    lsl(r2, r2, 2)
    add(r5, r5, r2)
    sub(r6, 1)
    bne(CHANNEL)
    pop({pc})
    label(HIGH)
    mov(r3, r2)
    b(STORE)
    label(LOW)
    neg(r3, r2)
    b(STORE)
    label(END)


@micropython.asm_thumb
def reduce() -> uint:
    mov(r0, pc)
    b(END)
    push({lr})
    ldr(r2, [r0, 8])
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # result
    ldr(r3, [r0, 16])
    lsl(r3, r3, 2)
    add(r3, r3, r1)  # input
    ldr(r7, [r0, 20])
    label(CHANNEL)
    push({r3, r7})
    ldr(r1, [r0, 24])
    lsl(r1, r1, 2)
    add(r1, r1, r3)  # the channel's end
    ldr(r6, [r0, 40])
    mov(r4, 1)
    lsl(r4, r6)
    lsr(r4, r4, 1)  # the sum's low word starts at the half
    mov(r5, 0)  # its high word
    mov(r7, 0)
    ldr(r6, [r0, 36])
    cmp(r6, 1)
    bgt(SQUARE)
    blt(PLAIN)
    label(MAGNITUDE)
    data(2, 0xCB40)  # ldm r3!, {r6}
    asr(r7, r6, 31)
    eor(r6, r7)
    sub(r6, r6, r7)
    add(r4, r4, r6)
    cmp(r3, r1)
    bne(MAGNITUDE)
    b(SHIFT)
    label(PLAIN)
    data(2, 0xCB40)  # ldm r3!, {r6}
    add(r4, r4, r6)
    cmp(r3, r1)
    bne(PLAIN)
    asr(r5, r4, 31)
    b(SHIFT)
    label(SQUARE)
    data(2, 0xCB40)  # ldm r3!, {r6}
    mul(r6, r6)
    add(r4, r4, r6)
    adc(r5, r7)
    cmp(r3, r1)
    bne(SQUARE)
    label(SHIFT)
    ldr(r6, [r0, 40])
    lsr(r4, r6)
    mov(r7, 32)
    sub(r7, r7, r6)
    lsl(r5, r7)
    orr(r4, r5)
    data(2, 0xC210)  # stm r2!, {r4}
    pop({r3, r7})
    ldr(r6, [r0, 28])
    lsl(r6, r6, 2)
    add(r3, r3, r6)
    sub(r7, 1)
    bne(CHANNEL)
    pop({pc})
    label(END)
