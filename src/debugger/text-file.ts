export { decodeText } from '../build/text';
