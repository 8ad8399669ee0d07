; The objective function of every CUTEst problem: it picks plans (plans.py) and calls their kernels (kernels.py).

; Both are filled in by evaluator.py.
%Stage = type { ptr, ptr, ptr, i64 }  ; kernel, inputs, parameters, first slot
%Context = type { ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr, ptr }
; slots, value (the last slot), shift, stages, and the plans' costs, first_step, step_stage, first_row, rows

define double @objective(ptr %x, i64 %n, ptr %changed, i64 %count, ptr %context.address) {
entry:
  %context = load %Context, ptr %context.address
  %unknown = icmp slt i64 %count, 0
  br i1 %unknown, label %everything, label %choose
choose:
  %cheaper = call i1 @updates_are_cheaper(%Context %context, i64 %n, ptr %changed, i64 %count)
  br i1 %cheaper, label %next_change, label %everything

next_change:
  %k = phi i64 [0, %choose], [%k.next, %change], [%k.next, %update]
  %updated = icmp eq i64 %k, %count
  br i1 %updated, label %exit, label %change
change:
  %k.next = add i64 %k, 1
  %j = call i64 @long_at(ptr %changed, i64 %k)
  %moved = call i1 @store_coordinate(%Context %context, ptr %x, i64 %j)
  br i1 %moved, label %update, label %next_change
update:
  call void @run_plan(%Context %context, i64 %j)
  br label %next_change

everything:
  %i = phi i64 [0, %entry], [0, %choose], [%i.next, %everything]
  call i1 @store_coordinate(%Context %context, ptr %x, i64 %i)
  %i.next = add i64 %i, 1
  %stored = icmp eq i64 %i.next, %n
  br i1 %stored, label %full_plan, label %everything
full_plan:
  call void @run_plan(%Context %context, i64 %n)
  br label %exit

exit:
  %value.address = extractvalue %Context %context, 1
  %value = load double, ptr %value.address
  ret double %value
}

; Whether the plans of the changed coordinates together cost less than the full one.
define i1 @updates_are_cheaper(%Context %context, i64 %n, ptr %changed, i64 %count) alwaysinline {
entry:
  %costs = extractvalue %Context %context, 4
  br label %next
next:
  %k = phi i64 [0, %entry], [%k.next, %add]
  %total = phi i64 [0, %entry], [%total.next, %add]
  %done = icmp eq i64 %k, %count
  br i1 %done, label %compare, label %add
add:
  %j = call i64 @long_at(ptr %changed, i64 %k)
  %cost = call i64 @long_at(ptr %costs, i64 %j)
  %total.next = add i64 %total, %cost
  %k.next = add i64 %k, 1
  br label %next, !llvm.loop !0
compare:
  %full = call i64 @long_at(ptr %costs, i64 %n)
  %cheaper = icmp slt i64 %total, %full
  ret i1 %cheaper
}

; slots[j] = x[j] + shift[j]. Returns whether any bit of the slot changed.
define i1 @store_coordinate(%Context %context, ptr %x, i64 %j) alwaysinline {
  %slots = extractvalue %Context %context, 0
  %shift = extractvalue %Context %context, 2
  %x.address = getelementptr double, ptr %x, i64 %j
  %shift.address = getelementptr double, ptr %shift, i64 %j
  %slot = getelementptr double, ptr %slots, i64 %j
  %x.j = load double, ptr %x.address
  %shift.j = load double, ptr %shift.address
  %new = fadd double %x.j, %shift.j
  %new.bits = bitcast double %new to i64
  %old.bits = load i64, ptr %slot
  store double %new, ptr %slot
  %moved = icmp ne i64 %new.bits, %old.bits
  ret i1 %moved
}

define void @run_plan(%Context %context, i64 %plan) alwaysinline {
entry:
  %slots = extractvalue %Context %context, 0
  %stages = extractvalue %Context %context, 3
  %first_step = extractvalue %Context %context, 5
  %step_stage = extractvalue %Context %context, 6
  %first_row = extractvalue %Context %context, 7
  %rows = extractvalue %Context %context, 8
  %plan.next = add i64 %plan, 1
  %begin = call i64 @int_at(ptr %first_step, i64 %plan)
  %end = call i64 @int_at(ptr %first_step, i64 %plan.next)
  br label %next
next:
  %step = phi i64 [%begin, %entry], [%step.next, %run]
  %done = icmp eq i64 %step, %end
  br i1 %done, label %exit, label %run
run:
  %step.next = add i64 %step, 1
  %stage.number = call i64 @int_at(ptr %step_stage, i64 %step)
  %stage.address = getelementptr %Stage, ptr %stages, i64 %stage.number
  %stage = load %Stage, ptr %stage.address
  %kernel = extractvalue %Stage %stage, 0
  %inputs = extractvalue %Stage %stage, 1
  %parameters = extractvalue %Stage %stage, 2
  %first_slot = extractvalue %Stage %stage, 3
  %results = getelementptr double, ptr %slots, i64 %first_slot
  %from = call i64 @int_at(ptr %first_row, i64 %step)
  %to = call i64 @int_at(ptr %first_row, i64 %step.next)
  %rows.begin = getelementptr i32, ptr %rows, i64 %from
  %rows.end = getelementptr i32, ptr %rows, i64 %to
  call void %kernel(ptr %inputs, ptr %parameters, ptr %slots, ptr %results, ptr %rows.begin, ptr %rows.end)
  br label %next
exit:
  ret void
}

define i64 @int_at(ptr %array, i64 %index) alwaysinline {
  %address = getelementptr i32, ptr %array, i64 %index
  %narrow = load i32, ptr %address
  %wide = sext i32 %narrow to i64
  ret i64 %wide
}

define i64 @long_at(ptr %array, i64 %index) alwaysinline {
  %address = getelementptr i64, ptr %array, i64 %index
  %value = load i64, ptr %address
  ret i64 %value
}

; The loop nearly always runs once or twice.
!0 = distinct !{!0, !1, !2}
!1 = !{!"llvm.loop.unroll.disable"}
!2 = !{!"llvm.loop.vectorize.width", i32 1}
