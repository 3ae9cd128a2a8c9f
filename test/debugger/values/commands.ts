/** One gdb command a line. A line that does not start with a command's name is an expression to print. */
function commands(text: string) {
  const lines = text.split(/\n| {2,}/).filter((line) => line.trim() !== '');
  return lines.map((line) => (/^(p|x|whatis|ptype|printf|output|info|set|up)\b/.test(line) ? line : `p ${line}`));
}

export const plainGlobals = commands(String.raw`
letter  newline  high  byte  small  little  count  huge  big  widest  truth  ratio  tiny  precise  round_number  vast
infinite  invalid  minus_zero  extended  imaginary  wide_letter  wide_text  colour  odd_colour  modes  odd_modes
no_modes  greeting  chinese  null_text  wild_text  runs  buffer  exact  blank  long_text  &long_text[0]  octets
numbers  zeros  mixed  many  grid  words  names  origin  corners  to_origin  *to_origin  nothing  ring  null_node
to_number  to_row  *to_row  fixed  opaque  either  limit  per_thread  thread_point  operation  *operation  twice
&twice  packet  packet.delta  packet.wide  packet.raw  packet.halves.high  packet.tail  &packet  &numbers  &grid[1][2]
&byte  &letter  &buffer  &wide_text[0]  BLUE  NEGATIVE  (enum mode)3  (int)GREEN  work::calls  'plain.c'::count
*null_node  null_node->value  &null_node->next  *opaque  *wild_text  ring.next->next->value  to_origin.x  origin->y

count + 1  count / 5  -count % 5  huge + count  little * huge  big / 7  count / 2.0  ratio * 2  extended * 2
1 << 31  1u << 31  -1 >> 1  ~byte  !count  !opaque  count > 3 && letter == 'a'  0 || 0.5  -1 < 1u  letter + 1
count ? 1 : 2  (1, 2)  10 / 0  1.0 / 0  5 % 2.0  0x10 + 010 + 0b11  2147483648  0xffffffff  1e3  1.5f  'a'  '\n'
'\377'  "text"  "a" "b"  sizeof("abc")  {1, 2, 3}  {1, 2, 3}[1]  colour + 1  colour == GREEN
(char)count  (unsigned char)-1  (short)70000  (long)precise  (float)1 / 3  (unsigned long)-1  (long double)0.1
(point_t *)opaque  *(int *)opaque  *(struct point *)numbers  (char *)greeting + 7  (void *)0  (int (*)[2])numbers
*(int (*)[2])numbers  (int (*)(int))twice  {int}opaque  (uint8_t)65  (const char *)buffer
sizeof(int)  sizeof count  sizeof(numbers)  sizeof(struct packet)  sizeof(point_t *)  sizeof(*null_node)
sizeof(long double)  sizeof(int[3])  _Alignof(struct node)
numbers[1]@3  *to_number@2  *numbers@2@2  grid[1]  *grid  **grid  *numbers  numbers + 1  to_number - numbers
to_number[-1]  &numbers[4] > to_number  words[1][2]  opaque + 1  count@0  5@2  &5  count.x  origin.z  count[1]
missing  1 +  (1  1 2  "open  # 1  09  struct missing  int  $_strlen(greeting)  $_streq(words[0], "one")

p/x count  p/x little  p/x numbers  p/x origin  p/x buffer  p/t count  p/o count  p/c count  p/c numbers  p/c byte
p/d letter  p/d byte  p/u little  p/z little  p/a to_number  p/x to_number  p/x precise  p/f count  p/s greeting
p/d colour  p/x truth  p/x packet  p/c 321  p/d octets  p/x -1  p/y 1  p/2x 1  p/xb 1  p/f 1.5

x/5dw numbers  x/3xg numbers  x/10xb numbers  x/9uh numbers  x/3c buffer  x/s greeting  x/2s names  x/2tb numbers
x/2ow numbers  x/fg &precise  x/fw &ratio  x/2a &operation  x/2dw &numbers[1]  x  p $_  p $__  x/-2dw &numbers[4]
x/x 0  x/s 0  x/s long_text

whatis count  whatis huge  whatis big  whatis origin  whatis point_t  whatis &origin  whatis grid
whatis &grid  whatis grid[0]  whatis words  whatis fixed  whatis limit  whatis twice  whatis operation  whatis colour
whatis 1 + 1L  whatis 1u + 1  whatis letter + letter  whatis ratio * 2  whatis 1 == 1
whatis *null_node  whatis null_node->next->next  whatis twice(1)  whatis (unsigned short)1  whatis unsigned
whatis int (*[3])(char, double)  whatis const char *const *  whatis 1 / 0  whatis packet.halves  whatis count = 1
ptype origin  ptype to_origin  ptype struct packet  ptype colour  ptype enum mode  ptype either  ptype nothing
ptype/o struct packet  ptype/o ring  ptype/o either  ptype/o count  ptype corners  ptype uint8_t  ptype twice

printf "%d %5d|%-5d|%05d %u %x %#x %lu %c %s %.2s\n", count, 1, 2, -3, -1, 255, 255, big, letter, words[0], buffer
printf "%f %.2f %e %g %g %10.3f %% %p\n", precise, 2.675, vast, round_number, 0.5, ratio, 0  printf "%d\n"

p 10  p 20  p $  p $$2  p $1  p $ + 1  p  p $999  p $unset  p $mine = 5  p $mine * 2  p $mine += 2  p $mine++
p $mine  p $copy = origin  p $copy.y  p origin  p origin.x = 30  p $$1  p origin
count = 7  count += 3  count++  --count  letter = 300  ratio = 1  count = 2.9  truth = 5  packet.delta = -16
packet.kind = 2  packet  numbers[0] = numbers[4]  numbers  *to_number = 0  corners[1] = origin  corners  colour = BLUE
opaque = 0  extended = 1.0 / 3  per_thread = 1  1 = 2  *null_node = ring  {int}&count = 99  count

set print elements 4  numbers  greeting  buffer  set print elements 200  set print repeats 2  mixed  runs
set print repeats 10  set print null-stop on  buffer  set print pretty on  packet  ring  corners
`);

/** In `work`. */
export const plainFrame = commands(String.raw`
info args  length  moved  moved.x  squares  sizeof(squares)  unused  text[1]  calls  main::outer  errno
whatis $rsp  whatis $pc  whatis $rax  whatis $eax  whatis $al  whatis $eflags  $pc  $sp == $rsp
$rbx = -2  $ebx  $bx  $bl  $bh  p/x $rbx  $bl = 1  $rbx  $pc - 1
`);

export const classGlobals = commands(String.raw`
square  shape  *shape  named  *named  named_reference  diamond  top  *top  empty  only_base  Single::instance
reference  &reference  reference + 1  holder  holder.number  unit  side_of  box  data_member  no_member  utf16  utf32
flag  hidden  per_thread  operation  add  geometry::shapes  ::number  geometry::Shape::made  square.made
geometry::Unit::Metre  geometry::Left  square.name  square.id  diamond.top  diamond.right  square.*data_member
virtual_member
(Square *)named  *(Square *)named  (Named *)&square  (Top *)&diamond  (Top)only_base  static_cast<Square *>(shape)
reinterpret_cast<long>(shape) == (long)&square  square.Named::name  square.missing
sizeof(geometry::Box<unsigned long, 2>)  sizeof(Square)  sizeof(reference)  number < 6  number > 6 || flag  true
!flag  (geometry::Side)0  (bool)number  p/x square  p/d unit
whatis square  whatis shape  whatis reference  whatis box  whatis unit  whatis 1 < 2  whatis add  whatis data_member
whatis holder.number  ptype geometry::Unit  ptype Holder  ptype Named  ptype Diamond
reference = 6  number
set print object on  shape  *named  set print object off  set print static-members off  square
set print pretty on  diamond
`);

/** In `Square::grow`. */
export const methodFrame = commands(
  'info args  info locals  this  *this  side  this->side + by  id  name  other  made',
);

export const libraryGlobals = commands(String.raw`
text  long_text  no_text  wide_text  text_view  numbers  no_numbers  large  bits  words  rows  points  alias
*to_numbers  fixed  window  line  long_line  chain  no_chain  forward  waiting  pile  heap  ages  places  weights
squares  no_map  repeated  primes  letters  spelled  lucky  couple  some  none  some_point
some_numbers  borrowed  choice  mask
owned  not_owned  shared  not_shared  weak  counter  ready  second_number  first_age  first_link  p/x numbers
numbers[1]  numbers.size()  numbers.empty()  numbers.back()  points[1].y  fixed[2]  line[1]  line.size()
chain.front()  chain.size()  owned->y  *owned  *shared  set print pretty on  places  points
`);
