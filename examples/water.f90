! Water: H. Partridge and D. W. Schwenke, J. Chem. Phys. 106, 4618 (1997), as MB-pol uses it.
! Atoms O, H, H; angstrom and cm-1.

subroutine read_fit
  implicit none
  integer :: powers(3, 245), term
  double precision :: c(245)
  common /fit/ c, powers

  open (10, file='water.dat', status='old')
  read (10, *) (powers(:, term), c(term), term = 1, 245)
  close (10)
end subroutine

subroutine pot(xyz, v)
  implicit none
  double precision, intent(in) :: xyz(3, 3)
  double precision, intent(out) :: v
  double precision, parameter :: r_ref = 0.958649d0, cos_ref = -0.24780227221366464506d0
  integer :: powers(3, 245), term, n
  double precision :: c(245), r(2), u(2), r_hh, x(0:14, 3), series
  common /fit/ c, powers

  r = [norm2(xyz(:, 2) - xyz(:, 1)), norm2(xyz(:, 3) - xyz(:, 1))]
  r_hh = norm2(xyz(:, 3) - xyz(:, 2))
  u = exp(-2.587949757553683d0 * (r - 0.9519607159623009d0))
  v = 42290.92019288289d0 * sum(u * (u - 2))
  v = 0.999677885d0 * (v + 16.94879431193463d0 * exp(-12.66426998162947d0 * (r_hh - 1)))

  x(0, :) = 1
  x(1, :) = [r / r_ref - 1, (sum(r**2) - r_hh**2) / (2 * product(r)) - cos_ref]
  do n = 2, 14
    x(n, :) = x(n - 1, :) * x(1, :)
  end do
  series = 0
  do term = 2, 245
    associate (i => powers(1, term), j => powers(2, term), k => powers(3, term))
      series = series + c(term) * (x(i, 1) * x(j, 2) + x(j, 1) * x(i, 2)) * x(k, 3)
    end associate
  end do
  v = v + 2 * c(1) + series * exp(-2 * sum((r - r_ref)**2)) + 0.44739574026257d0
end subroutine
