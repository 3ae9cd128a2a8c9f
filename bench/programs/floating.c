// Floating point: gravity, a matrix product and libm.
#include <math.h>
#include <stdio.h>

enum { BODIES = 64, SIZE = 256 };
static double position[BODIES][3], velocity[BODIES][3];
static float a[SIZE][SIZE], b[SIZE][SIZE], product[SIZE][SIZE];

static void advance(double dt) {
  for (int i = 0; i < BODIES; i++)
    for (int j = 0; j < BODIES; j++) {
      double offset[3], square = 0.01;
      for (int k = 0; k < 3; k++) offset[k] = position[j][k] - position[i][k], square += offset[k] * offset[k];
      for (int k = 0; k < 3; k++) velocity[i][k] += dt * offset[k] / (square * sqrt(square));
    }
  for (int i = 0; i < BODIES; i++)
    for (int k = 0; k < 3; k++) position[i][k] += dt * velocity[i][k];
}

int main(void) {
  for (int i = 0; i < BODIES; i++)
    for (int k = 0; k < 3; k++) position[i][k] = (i * (k + 3) * 37 % 101) / 10.0;
  for (int step = 0; step < 4000; step++) advance(0.001);

  for (int i = 0; i < SIZE; i++)
    for (int j = 0; j < SIZE; j++) a[i][j] = (i + j) % 7 / 7.0f, b[i][j] = (i * j) % 5 / 5.0f;
  for (int round = 0; round < 10; round++)
    for (int i = 0; i < SIZE; i++)
      for (int k = 0; k < SIZE; k++)
        for (int j = 0; j < SIZE; j++) product[i][j] += a[i][k] * b[k][j];

  double sum = 0;
  for (int i = 1; i < 2000000; i++) sum += sin(i * 0.001) * exp(-i * 1e-6) + log(i);
  printf("%.4f %.1f %.1f\n", position[0][0], product[17][23], sum);
}
