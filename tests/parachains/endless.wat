;; Answers `Core_version`, which is the one method of 12 letters, and never returns from another.
(component
  (core module $main
    (memory (export "memory") 1)
    ;; Grows by enough pages for each value that the host passes in.
    (func (export "realloc") (param i32 i32 i32) (param $size i32) (result i32)
      (i32.shl
        (memory.grow (i32.add (i32.shr_u (local.get $size) (i32.const 16)) (i32.const 1)))
        (i32.const 16)))
    (func (export "call") (param i32) (param $letters i32) (param i32 i32) (result i32)
      (loop $again (br_if $again (i32.ne (local.get $letters) (i32.const 12))))
      (i32.store8 (i32.const 0) (i32.const 1))
      (i32.const 0)))
  (core instance $main (instantiate $main))
  (func (export "call") (param "method" string) (param "input" (list u8))
    (result (option (list u8)))
    (canon lift (core func $main "call")
      (memory (core memory $main "memory")) (realloc (core func $main "realloc")))))
