;; CRC32C, sixteen bytes at a time. The memory holds sixteen tables of 1 KiB, and from 16384 on the data.
;; Each load looks one byte up in the table for the number of bytes that follow it in the step.
(module
  (import "host" "memory" (memory 1))

  (func (export "crc") (param $crc i32) (param $at i32) (param $end i32) (result i32)
    (local $second i32) (local $third i32) (local $fourth i32)
    (block $done
      (loop $next
        (br_if $done (i32.ge_u (local.get $at) (local.get $end)))
        (local.set $crc (i32.xor (local.get $crc) (i32.load offset=16384 (local.get $at))))
        (local.set $second (i32.load offset=16388 (local.get $at)))
        (local.set $third (i32.load offset=16392 (local.get $at)))
        (local.set $fourth (i32.load offset=16396 (local.get $at)))
        (i32.load offset=15360 (i32.and (i32.shl (local.get $crc) (i32.const 2)) (i32.const 1020)))
        (i32.load offset=14336 (i32.and (i32.shr_u (local.get $crc) (i32.const 6)) (i32.const 1020)))
        i32.xor
        (i32.load offset=13312 (i32.and (i32.shr_u (local.get $crc) (i32.const 14)) (i32.const 1020)))
        (i32.load offset=12288 (i32.and (i32.shr_u (local.get $crc) (i32.const 22)) (i32.const 1020)))
        i32.xor
        i32.xor
        local.set $crc
        ;; Metadata is mostly zeros, which contribute nothing.
        (if (i32.or (local.get $second) (i32.or (local.get $third) (local.get $fourth)))
          (then
            (i32.load offset=11264 (i32.and (i32.shl (local.get $second) (i32.const 2)) (i32.const 1020)))
            (i32.load offset=10240 (i32.and (i32.shr_u (local.get $second) (i32.const 6)) (i32.const 1020)))
            i32.xor
            (i32.load offset=9216 (i32.and (i32.shr_u (local.get $second) (i32.const 14)) (i32.const 1020)))
            (i32.load offset=8192 (i32.and (i32.shr_u (local.get $second) (i32.const 22)) (i32.const 1020)))
            i32.xor
            i32.xor
            (i32.load offset=7168 (i32.and (i32.shl (local.get $third) (i32.const 2)) (i32.const 1020)))
            (i32.load offset=6144 (i32.and (i32.shr_u (local.get $third) (i32.const 6)) (i32.const 1020)))
            i32.xor
            (i32.load offset=5120 (i32.and (i32.shr_u (local.get $third) (i32.const 14)) (i32.const 1020)))
            (i32.load offset=4096 (i32.and (i32.shr_u (local.get $third) (i32.const 22)) (i32.const 1020)))
            i32.xor
            i32.xor
            i32.xor
            (i32.load offset=3072 (i32.and (i32.shl (local.get $fourth) (i32.const 2)) (i32.const 1020)))
            (i32.load offset=2048 (i32.and (i32.shr_u (local.get $fourth) (i32.const 6)) (i32.const 1020)))
            i32.xor
            (i32.load offset=1024 (i32.and (i32.shr_u (local.get $fourth) (i32.const 14)) (i32.const 1020)))
            (i32.load offset=0 (i32.and (i32.shr_u (local.get $fourth) (i32.const 22)) (i32.const 1020)))
            i32.xor
            i32.xor
            i32.xor
            local.get $crc
            i32.xor
            local.set $crc))
        (local.set $at (i32.add (local.get $at) (i32.const 16)))
        (br $next)))
    (local.get $crc)))
