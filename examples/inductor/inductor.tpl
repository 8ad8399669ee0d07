An inductor, with the resistance and the capacitance of its winding
Iprobe 0 top AC 1
Lcoil top inner {inductance}
Rwire inner 0 {resistance}
Cturns top 0 {capacitance}

.control
set numdgt = 12
load measured.raw
set measured = $curplot
ac dec 4 10 100Meg
* The mean square of the error in the impedance, in dB
let misfit = mean((db(v(top)) - db({$measured}.impedance))^2)
print misfit
quit
.endc
.end
